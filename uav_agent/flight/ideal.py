"""The paper's vehicle: a point, which has inertia only if its mission gives an acceleration."""

from protocol.messages import Mission
from uav2x_common.geometry.motion import motion_along
from uav2x_common.geometry.path import FlightPath
from uav_agent.flight.interface import Flight
from uav_agent.flight.limits import OwnLimits
from uav_agent.flight_state import FlightState


class IdealFlight(Flight):
    """A point that is on its path as soon as it is told to fly."""

    is_own_vehicle = True

    def __init__(self, mission: Mission, state: FlightState, own: OwnLimits) -> None:
        super().__init__(mission, state, own)
        self._motion = motion_along(self.path, self.envelope.limits)
        self._now_s: float | None = None
        self.position_m = self.path.point_at(state.progress_m)
        self.envelope.home_m = mission.path[0]
        if reason := self.envelope.breach(self.path.points):
            self.enter("failed", f"the path {reason}")

    def update(self, now_s: float) -> None:
        elapsed_s = 0.0 if self._now_s is None else now_s - self._now_s
        self._now_s = now_s
        if self.state.phase in ("waiting", "on_path") and self.order != "hold":
            self.enter("on_path" if self.order == "fly" else "landed")
        if self.state.phase == "on_path" and elapsed_s > 0:
            before = self.progress
            self.progress = self._motion.advance(self.progress, self.cruise_mps, elapsed_s)
            self.state.progress_m = self.progress.distance_m
            self.position_m = self.path.point_at(self.progress.distance_m)
            top_mps = max(
                self.cruise_mps, before.speed_mps if self.envelope.limits.max_accel_mps2 else 0.0
            )
            speed_mps = min((self.progress.distance_m - before.distance_m) / elapsed_s, top_mps)
            self.peak_speed_mps = max(self.peak_speed_mps, speed_mps)

    def _switch_to(self, path: FlightPath) -> bool:
        motion = motion_along(path, self.envelope.limits)
        if can_switch := motion.can_take_over(self.path, self.progress):
            self._motion = motion
        return can_switch

    def _start_again(self) -> None:
        self._motion = motion_along(self.path, self.envelope.limits)
        self.position_m = self.path.point_at(self.progress.distance_m)
