"""Positions, paths and fences, and the motion model that the BS and the agent share."""
