"""The built-in copter's motion: a point mass under a position controller like ArduCopter's.

Thrust follows its demand with a lag, and the air drags in proportion to airspeed. Attitude, yaw
and sensor noise are left out.
"""

import math

from sitl.vehicle_spec import DRAG_PER_S
from uav2x_common.geometry.path import ZERO, Vector, clipped, difference, moved, scaled

POSITION_GAIN = 1.0  # 1/s, PSC_POSXY_P
VELOCITY_GAIN = 2.0  # 1/s, PSC_VELXY_P
INTEGRAL_GAIN = 1.0  # 1/s^2, PSC_VELXY_I
THRUST_LAG_S = 0.12
MAX_THRUST_MPS2 = 5.7  # a lean of 30 degrees
CORRECTION_MPS2 = 2.5  # WPNAV_ACCEL


def closing_velocity(error_m: Vector, max_speed_mps: float) -> Vector:
    """Return a velocity in proportion to the error, and no more than it can still stop from."""
    stoppable_mps = math.sqrt(CORRECTION_MPS2 * math.hypot(*error_m))
    return clipped(scaled(error_m, POSITION_GAIN), min(stoppable_mps, max_speed_mps))


class Airframe:
    """The point mass. Positions are east, north and up from home."""

    def __init__(self) -> None:
        self.position_m = self.velocity_mps = self._thrust_mps2 = self._trim_mps2 = ZERO

    def rest(self) -> None:
        self.position_m = (self.position_m[0], self.position_m[1], 0.0)
        self.velocity_mps = self._thrust_mps2 = self._trim_mps2 = ZERO

    def step(self, wanted_mps: Vector, feed_mps2: Vector, wind_mps: Vector, step_s: float) -> None:
        error_mps = difference(wanted_mps, self.velocity_mps)
        demand = moved(moved(feed_mps2, self._trim_mps2, 1), error_mps, VELOCITY_GAIN)
        if math.hypot(*demand) < MAX_THRUST_MPS2:
            self._trim_mps2 = moved(self._trim_mps2, error_mps, INTEGRAL_GAIN * step_s)
        change = difference(clipped(demand, MAX_THRUST_MPS2), self._thrust_mps2)
        self._thrust_mps2 = moved(self._thrust_mps2, change, step_s / (THRUST_LAG_S + step_s))
        accel = moved(self._thrust_mps2, difference(wind_mps, self.velocity_mps), DRAG_PER_S)
        self.position_m = moved(
            self.position_m, moved(self.velocity_mps, accel, step_s / 2), step_s
        )
        self.velocity_mps = moved(self.velocity_mps, accel, step_s)
