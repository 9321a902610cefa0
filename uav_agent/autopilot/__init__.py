"""Talks to ArduCopter. Only this folder of the agent knows MAVLink's messages."""
