"""A mission on a MAVLink copter: the checks, the departure, the path and the landing.

No stage in the air waits for ever. One that makes no headway ends in a landing.
"""

import math
from collections.abc import Sequence

from protocol.fields import AIRBORNE, MAX_COORDINATE_M
from protocol.messages import Charge, Mission, WayDown
from uav2x_common.endurance import DEEPEST_DIP, TURNING_S, Endurance
from uav2x_common.geometry.motion import SMOOTHING_S, PathProgress
from uav2x_common.geometry.path import FlightPath, Vector, dot, scaled
from uav2x_common.geometry.routes import joining_m
from uav2x_common.geometry.site import Site
from uav_agent.autopilot.autopilot import GUIDED_TIMEOUT_S, Autopilot
from uav_agent.autopilot.modes import FlightMode
from uav_agent.autopilot.telemetry import PositionEstimate
from uav_agent.flight.arming import Arming
from uav_agent.flight.battery import BatteryGauge
from uav_agent.flight.checks import Checks
from uav_agent.flight.departure import Departure
from uav_agent.flight.findings import details
from uav_agent.flight.guidance import STILL_MPS, Guidance
from uav_agent.flight.interface import Flight
from uav_agent.flight.landing import TOUCHED_DOWN, Landing
from uav_agent.flight.limits import OwnLimits
from uav_agent.flight.locator import Locator
from uav_agent.flight.position_watch import PositionWatch
from uav_agent.flight.troubles import ON_PATH_M, Troubles
from uav_agent.flight.way_home import own_way_home
from uav_agent.flight_state import FlightState, HeldWay

RUN_ON_S = 10.0  # of full speed: how far along the path to look for a vehicle that flew alone
ASKING_SLOTS = 2.5  # for the BS to hear that it wants to return, and to answer
CLEARANCE_S = 60.0  # at most, for a BS that then holds it until its way home is clear
EXPLAINING_S = 2.0  # after a change of mode, in which the autopilot may yet say why
LOOK_EVERY_S, LONGEST_LOOK_S = 1.0, 10.0  # at the battery
BATTERY_SPENT = "its battery allows no more than the way down"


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
        self._checks = Checks(autopilot, locator, self.envelope, self.path)
        self._arming = Arming(autopilot, may_arm)
        self._guidance = Guidance(autopilot, locator, self.envelope)
        self._watch = PositionWatch(autopilot.telemetry, locator, state)
        self._gauge = BatteryGauge(mission.battery, self.envelope.limits, autopilot, locator, state)
        self._troubles = Troubles(
            autopilot, locator, self._guidance, self.envelope, self._watch, self._gauge, state
        )
        self._motion = self._guidance.motion_along(self.path)
        self._slot_s, self._asked_s = mission.slot_s, 0.0
        self._look_s = self._released_s = -math.inf
        self._heeded_fence = self.envelope.autopilot_fence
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

    @property
    def charge(self) -> Charge | None:
        return self._gauge.report()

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
        elif state.phase == "released" and now_s - self._released_s < EXPLAINING_S:
            state.status = self._troubles.mode_change()
        self.alerts = self._alerts()
        self.battery_percent = self._telemetry.battery_percent if is_connected else None
        if state.has_flown and not state.breach:
            state.breach = self._troubles.breach()

    def brake(self) -> None:
        """Stop before the agent exits, or ArduCopter would fly on until its guided timeout."""
        if self.state.phase in AIRBORNE and self._telemetry.mode == FlightMode.GUIDED:
            self._autopilot.brake()

    def accept_way(self, way: WayDown) -> bool:
        if (is_taken := super().accept_way(way)) and self._landing:
            self._landing.take_up_way()  # at once, so that the next beacon has the new route
        return is_taken

    def _can_fly(self, route_m: Sequence[Vector]) -> bool:
        """Judge a route by the battery too, from where the UAV would join it."""
        route = FlightPath(route_m)
        rest_m = route.between(joining_m(route, self._locator.here_m), route.length_m)
        return self._keeps_limits(route_m) and self._gauge.endurance.can_set_out(rest_m)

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
            until_m = at_m + self.envelope.max_speed_mps * RUN_ON_S
            self.progress = PathProgress(self.path.nearest_m(self.position_m, at_m, until_m))

    def _locate(self, now_s: float) -> None:
        locator = self._locator
        locator.update(now_s)
        self._watch.update()
        self._gauge.update()
        self.position_m, self.doubt_m = None, self._watch.doubt_m
        if locator.estimate:
            if math.hypot(*locator.here_m) < MAX_COORDINATE_M:
                self.position_m, self.ground_m = locator.here_m, locator.ground_offset_m
            speed_mps = math.hypot(*locator.estimate.velocity_mps)
            self.peak_speed_mps = max(self.peak_speed_mps, speed_mps)

    def _alerts(self) -> tuple[str, ...]:
        alerts, phase = self._troubles.alerts(), self.state.phase
        if self.return_reason and phase in ("departing", "on_path"):
            alerts.append(f"it asks to return: {self.return_reason}")
        if phase in ("waiting", "departing"):
            alerts += details(self.findings, "warn")
        if phase == "returning" and self._landing and self._landing.alert:
            alerts.append(self._landing.alert)
        return tuple(alerts)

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
            self.enter("failed", self._troubles.explained(awaited))
        else:
            self.state.status = self._troubles.explained(awaited)

    def _is_in_control(self) -> bool:
        if self.state.phase == "returning" and not self._landing:
            self._begin_landing().resume()
        modes = self._landing.modes if self._landing else {FlightMode.GUIDED}
        if not self._telemetry.armed and self.state.phase == "returning":
            self.enter("landed", self.state.status)
        elif not self._telemetry.armed:
            self.enter(
                "failed", self._troubles.explained("the vehicle disarmed during its mission")
            )
        elif self._telemetry.mode not in modes:
            self._release()
        return self.state.phase in AIRBORNE

    def _release(self) -> None:
        self._autopilot.cancel()
        self._released_s = self._locator.now_s
        self.enter("released", self._troubles.mode_change())

    def _fly(self) -> None:
        locator = self._locator
        self._heed_fence()
        self._heed_battery()
        if not self._landing and self.order in ("return", "land"):
            self._come_down(goes_home=self.order == "return", by_its_way=self.is_alone)
        if self.is_alone and self.state.way:
            self.state.way.wait_m = None
        has_lifted = self.state.phase == "on_path"
        if self._troubles.has_touched_down() or (has_lifted and self._telemetry.on_ground):
            (self._landing or self._come_down(goes_home=False, reason=TOUCHED_DOWN)).touch_down()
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
            self._guidance.send_target(self.cruise_mps if self._may_go_on else 0.0)
            self.progress = self._guidance.progress
        if self.state.phase in AIRBORNE:
            self._watch_for_trouble()

    @property
    def _may_go_on(self) -> bool:
        return not (self.return_reason or self._watch.level_doubt_m)

    def _watch_for_trouble(self) -> None:
        """Ask to return when in trouble, and wait, because the BS may keep the swarm apart."""
        self._ask_to_return(self._departure.failure if self._departure else None)
        self._ask_to_return(self._troubles.reason_to_return())
        patience_s = CLEARANCE_S if self.order == "hold" else ASKING_SLOTS * self._slot_s
        if self.return_reason and self._locator.now_s - self._asked_s > patience_s:
            self._come_down(goes_home=True, by_its_way=True)

    def _ask_to_return(self, reason: str | None) -> None:
        if reason and not self.return_reason:
            self.return_reason, self._asked_s = reason, self._locator.now_s

    def _heed_fence(self) -> None:
        """Check all that is still to be flown, whenever the autopilot's fence has changed."""
        envelope, way = self.envelope, self.state.way
        if envelope.autopilot_fence.is_like(self._heeded_fence):
            return
        self._heeded_fence = envelope.autopilot_fence
        if self._landing:
            self._landing.heed_fence()
            return
        if way and not self._keeps_limits(way.route_m):
            self.state.way = None
        if reason := envelope.breach([*self.route_m, *self._ahead_m()], ON_PATH_M):
            self._ask_to_return(f"the rest of its path {reason}")

    def _heed_battery(self) -> None:
        """Come down while the battery still allows. A BS that is there orders that sooner."""
        now_s, here_m, state = self._locator.now_s, self._locator.here_m, self.state
        if now_s < self._look_s or not self._locator.has_located:
            return
        endurance, landing = self._gauge.endurance, self._landing
        spare_j, margin_j = endurance.spare_j([here_m]), endurance.most_w * TURNING_S
        if math.isinf(spare_j) or self._telemetry.on_ground:
            return
        if landing and not state.way:
            if not endurance.can_fly([here_m], DEEPEST_DIP):
                landing.give_up(BATTERY_SPENT)
        elif state.way:
            way_m = landing.route_m[:-1] if landing else self._held_way_m(state.way, 0.0)
            is_last_stretch = not landing and self._lasts(endurance) and endurance.can_fly(way_m)
            spare_j = endurance.spare_j(way_m)
            if spare_j < margin_j * (not landing) and not is_last_stretch:
                state.way.wait_m, state.status = None, BATTERY_SPENT
                if not landing:
                    self._come_down(goes_home=True, by_its_way=True, reason=BATTERY_SPENT)
        else:
            height_m = self._autopilot.parameters.rtl_height_m or 0.0
            home_m = own_way_home(here_m, self._trail_m(), height_m, self.envelope) or [here_m]
            if endurance.can_fly(home_m) and not self._lasts(endurance):
                spare_j = endurance.spare_j(home_m)
            if spare_j < margin_j:
                self._come_down(goes_home=True, reason=BATTERY_SPENT)
        look_s = min((spare_j - margin_j) / (4 * endurance.most_w), LONGEST_LOOK_S)
        self._look_s = now_s + max(look_s, LOOK_EVERY_S)

    def _lasts(self, endurance: Endurance) -> bool:
        """Return whether the battery lasts for the rest of the run, and the landing after it."""
        return self.order == "fly" and endurance.lasts(self._ahead_m(), self.time_left_s)

    def _resume(self, estimate: PositionEstimate) -> None:
        """Carry on from wherever the vehicle is: on the ground, on its path, or somewhere else."""
        self._is_adrift = False
        if self.state.phase == "on_path" and self._rejoin_path(estimate):
            return
        goal_m = self.path.point_at(self.progress.distance_m)
        self._departure = Departure(
            self._autopilot, self._locator, self._guidance, self.envelope, goal_m
        )
        self.enter("departing")

    def _rejoin_path(self, estimate: PositionEstimate) -> bool:
        here_m, top_mps = self._locator.here_m, self.envelope.max_speed_mps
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
        departure.update(may_fly=self.order == "fly" and self._may_go_on)
        if departure.has_arrived:
            self._start_path(PathProgress(self.progress.distance_m))
        elif departure.failure and self._telemetry.on_ground:
            self._autopilot.disarm()
            self.enter("failed", self._troubles.explained(departure.failure))

    def _start_path(self, progress: PathProgress) -> None:
        self.progress, self._departure = progress, None
        self._guidance.follow(self._motion, progress)
        self.enter("on_path")

    def _come_down(self, goes_home: bool, by_its_way: bool = False, reason: str = "") -> Landing:
        """Begin the landing. With `by_its_way`, it does not wait anywhere for the BS."""
        state, way = self.state, self.state.way
        if way and (goes_home or by_its_way):
            ahead_m = self.envelope.max_speed_mps * RUN_ON_S  # It has yet to stop.
            state.landing_route_m = tuple(self._held_way_m(way, ahead_m))
            state.is_route_assigned = goes_home = True
        if not (way and goes_home and way.wait_m is not None) or by_its_way:
            state.way = None
        state.goes_home = goes_home
        self.progress = PathProgress(self.progress.distance_m)
        self.enter("returning", reason or self.return_reason or "")
        return self._begin_landing()

    def _begin_landing(self) -> Landing:
        parts = self._autopilot, self._locator, self._guidance, self.envelope, self._gauge
        self._landing = Landing(*parts, self.state, self._trail_m())
        return self._landing

    def _held_way_m(self, way: HeldWay, ahead_m: float) -> list[Vector]:
        """List a way's points, from that far ahead on the path, back along it, and on."""
        if way.from_m is None:
            return list(way.route_m)
        until_m = max(self.progress.distance_m, way.from_m) + ahead_m
        return [*self.path.between(way.from_m, until_m)[::-1], *way.route_m]

    def _ahead_m(self) -> list[Vector]:
        return self.path.between(self.progress.distance_m, self.path.length_m)

    def _trail_m(self) -> list[Vector]:
        flown_m = self.path.between(0.0, self.progress.distance_m)
        return [self._locator.home_m, *self.state.trail_m, *flown_m]
