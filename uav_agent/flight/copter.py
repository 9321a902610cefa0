"""A mission on a MAVLink copter: take-off, the way to the path, the path, and coming down.

Each stage is one method, and `_stage` is the one in force.
"""

import math
from collections.abc import Callable

from protocol.fields import MAX_COORDINATE_M
from protocol.geometry.motion import SMOOTHING_S, InertialMotion, PathProgress
from protocol.geometry.path import ZERO, FlightPath, difference, dot, moved, scaled
from protocol.geometry.site import Site
from protocol.messages import Mission
from protocol.transport.mavlink import TICK_S
from uav_agent.autopilot.autopilot import GUIDED_TIMEOUT_S, Autopilot
from uav_agent.autopilot.command import MavlinkCommand
from uav_agent.autopilot.modes import FlightMode
from uav_agent.autopilot.telemetry import PositionEstimate
from uav_agent.flight.arming import Arming
from uav_agent.flight.follower import PathFollower
from uav_agent.flight.interface import Flight
from uav_agent.flight.limits import OwnLimits
from uav_agent.flight_state import AIRBORNE, FlightState

MAX_ACCEL_MPS2 = 5.0
MAX_TRANSIT_M = 5000.0
UNWIND_S = 0.4  # for a copter to shed its acceleration
CLOSE_M = 1.0
STILL_MPS = 0.4
ON_PATH_M = 2.0
MAX_LAG_M = 8.0  # The target stops until a vehicle that is this far from it catches up.
RUN_ON_S = 10.0  # of full speed: how far along the path to look for a vehicle that flew alone
LOW_BATTERY_PERCENT = 20


class CopterFlight(Flight):
    """Flies the vehicle for as long as nobody else changes its mode."""

    def __init__(
        self,
        mission: Mission,
        state: FlightState,
        own: OwnLimits,
        autopilot: Autopilot,
        may_arm: bool,
    ) -> None:
        super().__init__(mission, state, own)
        autopilot.forget()
        self._autopilot = autopilot
        self._telemetry = autopilot.telemetry
        self._site = Site(mission.origin)
        self._arming = Arming(autopilot, may_arm)
        self._motion = self._motion_along(self.path)
        self._stage: Callable[[PositionEstimate], None] = self._resume
        self._follower = PathFollower(self._motion, self.progress, 0.0)
        self._command: MavlinkCommand | None = None
        self._modes = {FlightMode.GUIDED}  # Any other means that someone else has taken over.
        self._now_s = self._sent_s = -float("inf")
        self._here_m = self._frame_offset_m = ZERO
        self._is_lagging = False

    def update(self, now_s: float) -> None:
        stalled = now_s - self._now_s > GUIDED_TIMEOUT_S
        self._now_s = now_s
        self._autopilot.update(now_s)
        estimate = self._telemetry.estimate(now_s)
        self._locate(estimate)
        self.alerts = self._alerts(estimate)
        if self.state.phase == "waiting":
            self._wait(estimate)
        elif self.state.phase in AIRBORNE and self._telemetry.connected(now_s):
            if (stalled or not estimate) and self._stage in (self._follow_path, self._transit):
                self._stage = self._resume
            if self._is_in_control() and estimate:
                self._obey_order()
                self._stage(estimate)

    def brake(self) -> None:
        """Before the agent exits: ArduCopter would fly on until its guided timeout."""
        if self.state.phase in ("departing", "on_path"):
            self._autopilot.brake()

    def _locate(self, estimate: PositionEstimate | None) -> None:
        self.position_m = None
        if estimate:
            then_m = self._site.to_local(*estimate.geodetic)
            # Measured where the vehicle is, so its EKF's origin and projection do not matter.
            self._frame_offset_m = difference(estimate.local_m, then_m)
            self._here_m = moved(then_m, estimate.velocity_mps, estimate.age_s)
            if math.hypot(*self._here_m) < MAX_COORDINATE_M:
                self.position_m = self._here_m
            self.peak_speed_mps = max(self.peak_speed_mps, math.hypot(*estimate.velocity_mps))

    def _alerts(self, estimate: PositionEstimate | None) -> tuple[str, ...]:
        telemetry, airborne = self._telemetry, self.state.phase in AIRBORNE
        conditions = {
            "the autopilot is in failsafe": telemetry.failsafe and telemetry.armed,
            "the battery is low": 0 <= telemetry.battery_percent < LOW_BATTERY_PERCENT,
            "no position from the autopilot": airborne and not estimate,
            "the vehicle cannot keep up with its path": self._is_lagging,
        }
        return tuple(text for text, holds in conditions.items() if holds)

    def _explained(self, text: str) -> str:
        recent_warnings = self._telemetry.recent_warnings(self._now_s)
        return f"{text} ({recent_warnings})" if recent_warnings else text

    def _wait(self, estimate: PositionEstimate | None) -> None:
        if self.order in ("return", "land"):
            self.enter("landed", "it never took off")
        elif self._arming.has_set_guided and self._telemetry.mode != FlightMode.GUIDED:
            self._release()
        elif self.order == "fly":
            if estimate and (reason := self._path_problem(estimate)):
                self.enter("failed", f"the path {reason}")
            elif not (awaited := self._arming.step(self._now_s, estimate is not None)):
                self.enter("departing")
            elif self._arming.has_timed_out(self._now_s):
                self.enter("failed", self._explained(awaited))
            else:
                self.state.status = self._explained(awaited)

    def _path_problem(self, estimate: PositionEstimate) -> str | None:
        """Checked again whenever the vehicle has been carried somewhere else."""
        home_m = moved(self._here_m, (0, 0, -1), estimate.height_m)
        if self.state.home_m and math.dist(home_m, self.state.home_m) < ON_PATH_M:
            return None
        if not (self.state.home_m and self._telemetry.armed):
            self.state.home_m = home_m
        start = Site(self._site.to_geodetic(self.path.points[0]))
        if (away_m := start.range_m(*estimate.geodetic[:2])) > MAX_TRANSIT_M:
            return f"starts {away_m / 1000:.0f} km from the vehicle. Is site.origin right?"
        if self.path.points[0][2] < home_m[2] + CLOSE_M / 2:
            return f"starts at {self.path.points[0][2]:g} m, and the ground is at {home_m[2]:.1f} m"
        return self._breach([self._here_m, *self.path.points])

    def _is_in_control(self) -> bool:
        if not self._telemetry.armed and self.state.phase == "returning":
            self.enter("landed")
        elif not self._telemetry.armed:
            self.enter("failed", self._explained("the vehicle disarmed during its mission"))
        elif self.state.phase == "returning" and self._stage == self._resume:
            self._come_down(FlightMode.RETURN, self.state.status)
        elif self._telemetry.mode not in self._modes:
            self._release()
        return self.state.phase in AIRBORNE

    def _release(self) -> None:
        self._autopilot.cancel()
        who = "a failsafe" if self._telemetry.failsafe else "the pilot or the autopilot"
        self.enter("released", self._explained(f"{who} selected {self._telemetry.mode_name}"))

    def _obey_order(self) -> None:
        if self.order in ("return", "land") and self.state.phase != "returning":
            self._come_down(FlightMode.RETURN if self.order == "return" else FlightMode.LAND)

    def _come_down(self, mode: FlightMode, reason: str = "") -> None:
        self._modes = {FlightMode.GUIDED, FlightMode.RETURN, FlightMode.LAND}
        if self._telemetry.mode == FlightMode.GUIDED:
            self._autopilot.brake()
            self._command = self._autopilot.set_mode(mode)
        self._stage = self._descend
        self.enter("returning", reason)

    def _descend(self, _estimate: PositionEstimate) -> None:
        if self._telemetry.mode != FlightMode.GUIDED:
            self._modes.discard(FlightMode.GUIDED)
        elif self._command and self._command.failure:
            self.enter("failed", self._explained(self._command.failure))

    def _resume(self, estimate: PositionEstimate) -> None:
        """Carry on from wherever the vehicle is: on the ground, on its path, or somewhere else."""
        if self._telemetry.on_ground is None or (self._telemetry.on_ground and self.order != "fly"):
            return
        if self._telemetry.on_ground:
            height_m = self.path.points[0][2] - self._here_m[2] + estimate.height_m
            self._command, self._stage = self._autopilot.take_off(height_m), self._climb
        elif not self._rejoin_path(estimate):
            self._stage = self._stop
            self.enter("departing")

    def _rejoin_path(self, estimate: PositionEstimate) -> bool:
        if self.state.phase != "on_path":
            return False
        known_m, top_mps = self.progress.distance_m, self._limits.max_speed_mps
        window_m = known_m - top_mps * SMOOTHING_S, known_m + top_mps * RUN_ON_S
        at_m = self.path.nearest_m(self._here_m, *window_m)
        direction = self.path.direction_at(at_m)
        speed_mps = max(dot(estimate.velocity_mps, direction), 0.0)
        ahead_m = min(at_m + speed_mps * SMOOTHING_S / 2, self.path.length_m)
        speed_mps = min(speed_mps, self._motion.cap_mps(ahead_m))
        if (
            math.dist(self._here_m, self.path.point_at(at_m)) > ON_PATH_M
            or math.dist(estimate.velocity_mps, scaled(direction, speed_mps)) > 2 * STILL_MPS
        ):
            # It ran past a corner or the end. It rejoins the path where it left it.
            self.progress = PathProgress(at_m)
            return False
        self._start_path(PathProgress(ahead_m, speed_mps))
        return True

    def _climb(self, estimate: PositionEstimate) -> None:
        if self._command and self._command.failure and self._telemetry.on_ground:
            self.enter("failed", self._explained(self._command.failure))
        elif self._here_m[2] > self.path.points[0][2] - ON_PATH_M and not self._telemetry.on_ground:
            self._leave_when_still(estimate)

    def _stop(self, estimate: PositionEstimate) -> None:
        if self._is_time_to_send():
            self._autopilot.brake()
        self._leave_when_still(estimate)

    def _leave_when_still(self, estimate: PositionEstimate) -> None:
        if math.hypot(*estimate.velocity_mps) > STILL_MPS:
            return
        here_m, there_m = self._here_m, self.path.point_at(self.progress.distance_m)
        # Fly the level part at the greater of the two heights.
        corner_m = (*min(here_m, there_m, key=lambda p: p[2])[:2], max(here_m[2], there_m[2]))
        way = [here_m, corner_m, there_m]
        if reason := self._breach(way, slack_m=ON_PATH_M):
            self._come_down(FlightMode.RETURN, f"the way to the path {reason}")
            return
        self._follower = PathFollower(
            self._motion_along(FlightPath(way)), PathProgress(), self._now_s
        )
        self._stage = self._transit

    def _transit(self, _estimate: PositionEstimate) -> None:
        error_m = self._steer(self._limits.max_speed_mps if self.order == "fly" else 0.0)
        if self._follower.arrived and error_m < CLOSE_M and self._stage == self._transit:
            self._start_path(PathProgress(self.progress.distance_m))

    def _start_path(self, progress: PathProgress) -> None:
        self.progress = progress
        self._follower = PathFollower(self._motion, progress, self._now_s)
        self._stage = self._follow_path
        self.enter("on_path")

    def _follow_path(self, _estimate: PositionEstimate) -> None:
        self._steer(self.cruise_mps)
        self.progress = self._follower.progress

    def _steer(self, cruise_mps: float) -> float:
        """Send the reference, and return how far the vehicle is from it."""
        target = self._follower.advance(self._now_s, 0.0 if self._is_lagging else cruise_mps)
        error_m = math.dist(target.position_m, self._here_m)
        self._is_lagging = error_m > MAX_LAG_M
        if error_m > ON_PATH_M and (reason := self._breach([self._here_m])):
            self._come_down(FlightMode.RETURN, f"the vehicle {reason}")
        elif self._is_time_to_send():
            local_m = moved(target.position_m, self._frame_offset_m, 1)
            target = target.eased(self._limits.max_speed_mps, GUIDED_TIMEOUT_S + UNWIND_S)
            self._autopilot.fly(target._replace(position_m=local_m))
        return error_m

    def _is_time_to_send(self) -> bool:
        if due := self._now_s - self._sent_s > 0.8 * TICK_S:
            self._sent_s = self._now_s
        return due

    def _motion_along(self, path: FlightPath) -> InertialMotion:
        accel_mps2 = min(self._limits.max_accel_mps2 or 2.0, MAX_ACCEL_MPS2)
        return InertialMotion(path, self._limits, accel_mps2)
