"""How far the built-in copter's position is off, as ArduCopter's EKF would leave it.

The height follows the barometer. A jump of the GPS is rejected at first, and then taken at once.
"""

import math

from uav2x_common.geometry.fence import Corner
from uav2x_common.geometry.path import ZERO, Vector

GATE_M = 3.0  # A smaller jump is followed gradually, and is no glitch.
FOLLOW_S = 2.0
RESET_AFTER_S, CLEARED_AFTER_S = 10.0, 9.0  # from the jump, and then from the reset


class Estimator:
    def __init__(self) -> None:
        self.error_m = ZERO  # the estimate less the truth
        self.gps_error_m: Corner = (0.0, 0.0)
        self._rejected_s = 0.0
        self._since_reset_s = math.inf

    @property
    def is_glitching(self) -> bool:
        return bool(self._rejected_s) or self._since_reset_s < CLEARED_AFTER_S

    def step(self, step_s: float, baro_error_m: float) -> Vector:
        """Move on, and return by how much the position was reset."""
        east_m, north_m, _ = self.error_m
        gap_m = self.gps_error_m[0] - east_m, self.gps_error_m[1] - north_m
        is_rejected = math.hypot(*gap_m) > GATE_M
        self._rejected_s = self._rejected_s + step_s if is_rejected else 0.0
        self._since_reset_s += step_s
        if self._rejected_s > RESET_AFTER_S:
            self.error_m, self._since_reset_s = (*self.gps_error_m, baro_error_m), 0.0
            return (*gap_m, 0.0)
        share = 0.0 if is_rejected else step_s / FOLLOW_S
        self.error_m = east_m + share * gap_m[0], north_m + share * gap_m[1], baro_error_m
        return ZERO
