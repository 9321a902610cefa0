"""Where the vehicle is, in the site's frame and over its own take-off ground.

Every GPS fix has its own altitude error, of many metres, and the autopilot keeps the one that it
started with. So the ground's altitude is read on the ground, and every height is measured from it.

When the GPS jumps, the EKF rejects it for 10 s, and then resets its position. The vehicle has not
moved, so that jump is taken out again. Otherwise the targets would drag the vehicle as far.
"""

import math

from uav2x_common.geometry.path import ZERO, Vector, difference, moved
from uav2x_common.geometry.routes import at_height
from uav2x_common.geometry.site import Site
from uav_agent.autopilot.telemetry import PositionEstimate, Telemetry
from uav_agent.flight_state import FlightState

LOST_PACKET_S = 0.6  # A local position that is older would make the targets jump in a turn.
RESET_M = 2.0  # the least jump that is taken out
LONGEST_GAP_S = 2.5  # between two positions, for a jump to be told from a flight
UP: Vector = (0.0, 0.0, 1.0)


class Locator:
    """Tracks the vehicle. With no `estimate`, `here_m` and `frame_offset_m` keep their values."""

    def __init__(self, site: Site, telemetry: Telemetry, state: FlightState) -> None:
        self.site = site
        self.now_s = self.located_s = self.lost_s = -float("inf")
        self.estimate: PositionEstimate | None = None
        self.has_located = False
        self.here_m = ZERO
        self.frame_offset_m = ZERO  # from the site's frame to that of the autopilot's EKF
        self._telemetry = telemetry
        self._ekf_origin_m = ZERO  # in the site's frame, by the autopilot's own readings
        self._last: tuple[PositionEstimate, Vector] | None = None  # with its reading
        self._reset_s = -math.inf  # by the autopilot's clock
        self._expected_m: Vector | None = None
        self._state = state
        if state.phase == "waiting":
            state.home_m = None  # It may have been carried elsewhere since.

    @property
    def home_m(self) -> Vector:
        east_m, north_m, _ = self._state.home_m or self.here_m
        return east_m, north_m, 0.0

    @property
    def ground_offset_m(self) -> float:
        """How far over the site's origin the autopilot puts the take-off ground."""
        return self._state.home_m[2] if self._state.home_m else 0.0

    def update(self, now_s: float) -> None:
        if self.now_s == -float("inf"):
            self.located_s = now_s
        had_estimate = self.estimate is not None
        self.now_s, self.estimate = now_s, self._telemetry.estimate(now_s)
        if had_estimate and not self.estimate:
            self.lost_s = now_s
        if self._state.phase == "waiting" and not self._telemetry.armed:
            self._state.home_m = None
        if not (estimate := self.estimate):
            return
        reading_m = self.site.to_local(*estimate.geodetic)
        if not self._state.home_m:
            # A pilot may already be flying it. Otherwise, the autopilot's home may be anywhere.
            is_flying = self._telemetry.armed and not self._telemetry.on_ground
            self._state.home_m = moved(reading_m, UP, -estimate.height_m if is_flying else 0.0)
        reading_m = moved(reading_m, UP, -self.ground_offset_m)
        self._note_reset(estimate, reading_m)
        # Measured where the vehicle is, so its EKF's origin and projection do not matter.
        is_in_step = abs(estimate.time_s - estimate.local_time_s) < LOST_PACKET_S
        if (is_in_step and estimate.local_time_s >= self._reset_s) or not self.has_located:
            self._ekf_origin_m = difference(reading_m, estimate.local_m)
        self.frame_offset_m = difference(self._state.reset_m, self._ekf_origin_m)
        then_m = difference(reading_m, self._state.reset_m)
        self.here_m = moved(then_m, estimate.velocity_mps, estimate.age_s)
        self.located_s, self.has_located = now_s, True

    def expect_at(self, place_m: Vector) -> None:
        """Note where the vehicle is being held while there is no position."""
        self._expected_m = place_m

    def on_site(self, geodetic: Vector) -> Vector:
        """Convert a place that the autopilot names. Its height is over the take-off ground."""
        return moved(self.site.to_local(*geodetic), UP, -self.ground_offset_m)

    def _note_reset(self, estimate: PositionEstimate, reading_m: Vector) -> None:
        last, self._last = self._last, (estimate, reading_m)
        held_m, self._expected_m = self._expected_m, None
        if self._state.phase == "waiting":
            self._reset_s = -math.inf  # A reboot turns the clock back.
            return
        if last and 0 < (gap_s := estimate.time_s - last[0].time_s) < LONGEST_GAP_S:
            sum_mps = moved(last[0].velocity_mps, estimate.velocity_mps, 1)
            expected_m, least_m = moved(last[1], sum_mps, gap_s / 2), RESET_M + gap_s**2
        elif held_m and self._telemetry.has_glitched:
            expected_m, least_m = moved(held_m, self._state.reset_m, 1), RESET_M
        else:
            return
        jump_m = at_height(difference(reading_m, expected_m), 0.0)
        if math.hypot(*jump_m) > least_m:
            reset_m, self._reset_s = moved(self._state.reset_m, jump_m, 1), estimate.time_s
            self._state.reset_m = reset_m if math.hypot(*reset_m) > RESET_M else ZERO
