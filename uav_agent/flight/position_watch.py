"""Holds the autopilot's position against the GPS receiver's own, to tell when it is in doubt."""

import math

from uav2x_common.geometry.path import Vector, difference
from uav_agent.autopilot.telemetry import Telemetry
from uav_agent.flight.locator import Locator
from uav_agent.flight_state import FlightState

JUMP_M = 3.0
GPS_LAG_S = 0.6  # at most, behind the EKF
GLITCH_S = 30.0  # after which its end is taken to have been lost
PARTED_M = 2.0  # between the two altitudes, since the take-off
LEVEL_MPS = 0.5  # In a faster climb, the lag would pass for a drift.
SMOOTHING = 0.2  # the weight of each new altitude
GROUND_M = 0.5
JUMP_ALERT = "GPS glitch: its position is in doubt, so it holds still"
DRIFT_ALERT = f"the barometer's altitude and the GPS's have parted by over {PARTED_M:g} m"


class PositionWatch:
    def __init__(self, telemetry: Telemetry, locator: Locator, state: FlightState) -> None:
        self._telemetry, self._locator, self._state = telemetry, locator, state
        self._gps_position: Vector | None = None
        self._level_gap_m = 0.0
        self._height_gap_m: float | None = None  # the autopilot's altitude less the GPS's
        self._has_parted = False
        self._sure_s = locator.now_s  # when the position was last not in doubt

    @property
    def level_doubt_m(self) -> float:
        glitch_s = self._telemetry.glitch_s
        is_glitching = glitch_s is not None and self._locator.now_s - glitch_s < GLITCH_S
        return max(math.hypot(*self._state.reset_m), self._level_gap_m, JUMP_M * is_glitching)

    @property
    def doubt_m(self) -> float:
        """How far the vehicle may be from its position, in whole metres."""
        return math.ceil(max(self.level_doubt_m, abs(self._drift_m) * self._has_parted))

    @property
    def doubted_s(self) -> float:
        return self._locator.now_s - self._sure_s if self.level_doubt_m else 0.0

    @property
    def is_on_the_ground(self) -> bool:
        """Whether the GPS puts it there. ArduCopter sees no touchdown while it has a target."""
        has_sunk = self._has_parted and self._drift_m > 0
        return has_sunk and self._locator.here_m[2] - self._drift_m < GROUND_M

    @property
    def alerts(self) -> list[str]:
        return [JUMP_ALERT] * bool(self.level_doubt_m) + [DRIFT_ALERT] * self._has_parted

    def update(self) -> None:
        locator, position = self._locator, self._telemetry.gps_position
        if not self.level_doubt_m or self._sure_s == -math.inf:
            self._sure_s = locator.now_s
        if not (estimate := locator.estimate) or not position or self._telemetry.has_lost_gps:
            return
        if position is self._gps_position:
            return
        self._gps_position = position
        gap_m = difference(locator.on_site(estimate.geodetic), locator.on_site(position))
        level_m, lag_m = math.hypot(*gap_m[:2]), GPS_LAG_S * math.hypot(*estimate.velocity_mps[:2])
        self._level_gap_m = level_m if level_m > JUMP_M + lag_m else 0.0
        if abs(estimate.velocity_mps[2]) < LEVEL_MPS:
            before_m = gap_m[2] if self._height_gap_m is None else self._height_gap_m
            self._height_gap_m = before_m + SMOOTHING * (gap_m[2] - before_m)
        if self._state.phase == "waiting" or self._state.gps_offset_m is None:
            self._state.gps_offset_m = self._height_gap_m
        self._has_parted = abs(self._drift_m) > (PARTED_M / 2 if self._has_parted else PARTED_M)

    @property
    def _drift_m(self) -> float:
        if self._height_gap_m is None or self._state.gps_offset_m is None:
            return 0.0
        return self._height_gap_m - self._state.gps_offset_m
