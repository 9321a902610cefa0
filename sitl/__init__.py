"""Simulated vehicles: the built-in copter, ArduCopter SITL, and the hub that serves them."""
