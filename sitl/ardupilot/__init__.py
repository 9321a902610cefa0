"""Real ArduCopter SITL: its binary, its parameters, its processes and their physics."""
