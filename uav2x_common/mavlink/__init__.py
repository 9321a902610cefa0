"""MAVLink, and ArduCopter's tables, for the agent and the simulators."""
