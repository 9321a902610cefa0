"""What the built-in copter and the simulated ArduCopter have in common, so that they fly alike."""

DRAG_PER_S = 0.15  # the deceleration for each m/s of airspeed
CLIMB_MPS, DESCENT_MPS = 5.0, 4.0  # in take-off, return and landing
