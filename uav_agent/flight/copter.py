"""A mission on a MAVLink copter: the checks, the departure, the path and the landing.

No stage in the air waits for ever. One that makes no headway ends in a landing.
"""

import math
from collections.abc import Sequence

from protocol.fields import AIRBORNE, MAX_COORDINATE_M
from protocol.messages import Mission
from uav2x_common.geometry.motion import SMOOTHING_S, PathProgress
from uav2x_common.geometry.path import FlightPath, Vector, dot, scaled
from uav2x_common.geometry.site import Site
from uav_agent.autopilot.autopilot import GUIDED_TIMEOUT_S, Autopilot
from uav_agent.autopilot.modes import FlightMode
from uav_agent.autopilot.telemetry import PositionEstimate
from uav_agent.flight.arming import Arming
from uav_agent.flight.checks import Checks
from uav_agent.flight.departure import Departure
from uav_agent.flight.findings import details
from uav_agent.flight.guidance import GIVE_UP_S, STILL_MPS, Guidance
from uav_agent.flight.interface import Flight
from uav_agent.flight.landing import Landing
from uav_agent.flight.limits import OwnLimits
from uav_agent.flight.locator import Locator
from uav_agent.flight_state import FlightState

ON_PATH_M = 2.0
RUN_ON_S = 10.0  # of full speed: how far along the path to look for a vehicle that flew alone
NO_POSITION_S = 60.0  # after which it comes down unasked
ASKING_SLOTS = 2.5  # for the BS to hear that it wants to return, and to answer
CLEARANCE_S = 60.0  # at most, for a BS that then holds it until its way home is clear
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
        autopilot.discovery.system_id = autopilot.discovery.system_id or state.system_id
        self._autopilot = autopilot
        self._telemetry = autopilot.telemetry
        self._locator = locator = Locator(Site(mission.origin), autopilot.telemetry, state)
        self._checks = Checks(autopilot, locator, self._envelope, self.path)
        self._arming = Arming(autopilot, may_arm)
        self._guidance = Guidance(autopilot, locator, self._envelope)
        self._motion = self._guidance.motion_along(self.path)
        self._slot_s, self._asked_s = mission.slot_s, 0.0
        self._departure: Departure | None = None
        self._landing: Landing | None = None
        self._is_adrift = True  # whether the vehicle may have flown on alone since the last target

    @property
    def route_m(self) -> Sequence[Vector]:
        if self.state.phase == "returning" and self._landing and self.position_m:
            return self._landing.route_m
        if super().route_m or not (self.state.phase == "departing" and self._departure):
            return super().route_m
        return self._departure.route_m if self.position_m else ()

    def update(self, now_s: float) -> None:
        locator, state = self._locator, self.state
        has_stalled, was_blind = now_s - locator.now_s > GUIDED_TIMEOUT_S, not locator.estimate
        self._autopilot.update(now_s)
        self._locate(now_s)
        is_connected, sees_again = self._telemetry.connected(now_s), was_blind and locator.estimate
        self._is_adrift |= bool(has_stalled or sees_again or not is_connected)
        if state.phase == "waiting":
            self._checks.read_settings()
            self._wait()
        elif state.phase in AIRBORNE and is_connected:
            self._checks.read_settings(is_on_the_ground=False)
            if self._is_in_control():
                self._fly()
        self.alerts = self._alerts()
        percent = self._telemetry.battery_percent  # MAVLink has -1 for unknown.
        self.battery_percent = percent if is_connected and 0 <= percent <= 100 else None

    def brake(self) -> None:
        """Stop before the agent exits, or ArduCopter would fly on until its guided timeout."""
        if self.state.phase in AIRBORNE and self._telemetry.mode == FlightMode.GUIDED:
            self._autopilot.brake()

    def _switch_to(self, path: FlightPath) -> bool:
        motion = self._guidance.motion_along(path)
        if can_switch := not self._is_adrift and motion.can_take_over(self.path, self.progress):
            self._motion = motion
            self._guidance.switch_to(motion)
        return can_switch

    def _start_again(self) -> None:
        self._motion = self._guidance.motion_along(self.path)
        self._departure, self._is_adrift = None, True
        if self.position_m:
            at_m = self.progress.distance_m
            until_m = at_m + self._envelope.max_speed_mps * RUN_ON_S
            self.progress = PathProgress(self.path.nearest_m(self.position_m, at_m, until_m))

    def _locate(self, now_s: float) -> None:
        locator = self._locator
        locator.update(now_s)
        self.position_m = None
        if locator.estimate:
            if math.hypot(*locator.here_m) < MAX_COORDINATE_M:
                self.position_m = locator.here_m
            speed_mps = math.hypot(*locator.estimate.velocity_mps)
            self.peak_speed_mps = max(self.peak_speed_mps, speed_mps)

    def _alerts(self) -> tuple[str, ...]:
        telemetry, phase = self._telemetry, self.state.phase
        airborne, connected = phase in AIRBORNE, telemetry.connected(self._locator.now_s)
        conditions = {
            "the autopilot is in failsafe": telemetry.failsafe and telemetry.armed,
            "the battery is low": 0 <= telemetry.battery_percent < LOW_BATTERY_PERCENT,
            "no heartbeat from the autopilot": airborne and not connected,
            "no position from the autopilot": airborne and not self._locator.estimate,
            "no GPS fix": airborne and telemetry.has_lost_gps,
            "the vehicle cannot keep up with its path": airborne and self._guidance.is_lagging,
        }
        alerts = [text for text, holds in conditions.items() if holds]
        if self.return_reason and phase in ("departing", "on_path"):
            alerts.append(f"it asks to return: {self.return_reason}")
        if phase in ("waiting", "departing"):
            alerts += details(self.findings, "warn")
        if phase == "returning" and self._landing and self._landing.alert:
            alerts.append(self._landing.alert)
        return tuple(alerts)

    def _explained(self, text: str) -> str:
        recent_warnings = self._telemetry.recent_warnings(self._locator.now_s)
        return f"{text} ({recent_warnings})" if text and recent_warnings else text

    def _wait(self) -> None:
        now_s, may_fly = self._locator.now_s, self.order == "fly"
        self.findings = list(self._checks.run())
        if self.order in ("return", "land"):
            self.enter("landed", "it never took off")
        elif may_fly and (failures := details(self.findings, "fail")):
            self._autopilot.cancel()
            self.enter("failed", failures[0])
        elif self._arming.is_overruled(now_s):
            self._release()
        elif (awaited := self._arming.step(now_s, self.findings, may_fly)) is None:
            discovery = self._autopilot.discovery
            self.state.system_id = discovery.system_id = discovery.copter
            self.enter("departing")
        elif self._arming.has_timed_out:
            self._autopilot.cancel()
            self.enter("failed", self._explained(awaited))
        else:
            self.state.status = self._explained(awaited)

    def _is_in_control(self) -> bool:
        if self.state.phase == "returning" and not self._landing:
            self._begin_landing().resume()
        modes = self._landing.modes if self._landing else {FlightMode.GUIDED}
        if not self._telemetry.armed and self.state.phase == "returning":
            self.enter("landed")
        elif not self._telemetry.armed:
            self.enter("failed", self._explained("the vehicle disarmed during its mission"))
        elif self._telemetry.mode not in modes:
            self._release()
        return self.state.phase in AIRBORNE

    def _release(self) -> None:
        self._autopilot.cancel()
        who = "a failsafe" if self._telemetry.failsafe else "the pilot or the autopilot"
        self.enter("released", self._explained(f"{who} selected {self._telemetry.mode_name}"))

    def _fly(self) -> None:
        locator = self._locator
        if not self._landing and self.order in ("return", "land"):
            self._come_down(goes_home=self.order == "return")
        if self._landing:
            self._landing.update(self._is_adrift)
            self._is_adrift = False
            return
        if self._is_adrift and locator.estimate:
            self._resume(locator.estimate)
        if self._is_adrift:
            self._guidance.let_go()
        elif self._departure:
            self._depart(self._departure)
        else:
            self._guidance.send_target(0.0 if self.return_reason else self.cruise_mps)
            self.progress = self._guidance.progress
        if self.state.phase in AIRBORNE:
            self._watch_for_trouble()

    def _watch_for_trouble(self) -> None:
        """Ask to return when in trouble, and wait, because the BS may keep the swarm apart."""
        now_s = self._locator.now_s
        if not self.return_reason:
            self.return_reason, self._asked_s = self._trouble(), now_s
        patience_s = CLEARANCE_S if self.order == "hold" else ASKING_SLOTS * self._slot_s
        if self.return_reason and now_s - self._asked_s > patience_s:
            self._come_down(goes_home=True)

    def _trouble(self) -> str | None:
        locator, guidance = self._locator, self._guidance
        if self._departure and self._departure.failure:
            return self._departure.failure
        if locator.now_s - locator.located_s > NO_POSITION_S:
            return f"it has had no position for {NO_POSITION_S:g} s"
        if guidance.is_stuck:
            return self._explained(f"the vehicle has not followed its path for {GIVE_UP_S:g} s")
        if guidance.error_m > ON_PATH_M and (reason := self._envelope.breach([locator.here_m])):
            return f"the vehicle {reason}"
        return None

    def _resume(self, estimate: PositionEstimate) -> None:
        """Carry on from wherever the vehicle is: on the ground, on its path, or somewhere else."""
        self._is_adrift = False
        if self.state.phase == "on_path" and self._rejoin_path(estimate):
            return
        goal_m = self.path.point_at(self.progress.distance_m)
        self._departure = Departure(
            self._autopilot, self._locator, self._guidance, self._envelope, goal_m
        )
        self.enter("departing")

    def _rejoin_path(self, estimate: PositionEstimate) -> bool:
        here_m, top_mps = self._locator.here_m, self._envelope.max_speed_mps
        known_m = self.progress.distance_m
        window_m = known_m - top_mps * SMOOTHING_S, known_m + top_mps * RUN_ON_S
        at_m = self.path.nearest_m(here_m, *window_m)
        direction = self.path.direction_at(at_m)
        speed_mps = max(dot(estimate.velocity_mps, direction), 0.0)
        ahead_m = min(at_m + speed_mps * SMOOTHING_S / 2, self.path.length_m)
        speed_mps = min(speed_mps, self._motion.cap_mps(ahead_m))
        if (
            math.dist(here_m, self.path.point_at(at_m)) > ON_PATH_M
            or math.dist(estimate.velocity_mps, scaled(direction, speed_mps)) > 2 * STILL_MPS
        ):
            # It ran past a corner or the end. It rejoins the path where it left it.
            self.progress = PathProgress(at_m)
            return False
        self._start_path(PathProgress(ahead_m, speed_mps))
        return True

    def _depart(self, departure: Departure) -> None:
        departure.update(may_fly=self.order == "fly" and not self.return_reason)
        if departure.has_arrived:
            self._start_path(PathProgress(self.progress.distance_m))
        elif departure.failure and self._telemetry.on_ground:
            self._autopilot.disarm()
            self.enter("failed", self._explained(departure.failure))

    def _start_path(self, progress: PathProgress) -> None:
        self.progress, self._departure = progress, None
        self._guidance.follow(self._motion, progress)
        self.enter("on_path")

    def _come_down(self, goes_home: bool) -> None:
        self.state.goes_home = goes_home
        self.progress = PathProgress(self.progress.distance_m)
        self._begin_landing()
        self.enter("returning", self.return_reason or "")

    def _begin_landing(self) -> Landing:
        flown_m = self.path.between(0.0, self.progress.distance_m)
        trail = [self._locator.home_m, *self.state.trail_m, *flown_m]
        self._landing = Landing(
            self._autopilot, self._locator, self._guidance, self._envelope, self.state, trail
        )
        return self._landing
