"""Where the vehicle is, in the site's frame and over its own take-off ground.

Every GPS fix has its own altitude error, of many metres, and the autopilot keeps the one that it
started with. So the ground's altitude is read on the ground, and every height is measured from it.
"""

from uav2x_common.geometry.path import ZERO, Vector, difference, moved
from uav2x_common.geometry.site import Site
from uav_agent.autopilot.telemetry import PositionEstimate, Telemetry
from uav_agent.flight_state import FlightState

LOST_PACKET_S = 0.6  # A local position that is older would make the targets jump in a turn.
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
        then_m = moved(reading_m, UP, -self.ground_offset_m)
        # Measured where the vehicle is, so its EKF's origin and projection do not matter.
        if estimate.local_age_s < LOST_PACKET_S or not self.has_located:
            self.frame_offset_m = difference(estimate.local_m, then_m)
        self.here_m = moved(then_m, estimate.velocity_mps, estimate.age_s)
        self.located_s, self.has_located = now_s, True
