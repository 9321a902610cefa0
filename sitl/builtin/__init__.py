"""A small copter model that speaks MAVLink as ArduCopter does."""
