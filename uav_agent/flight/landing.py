"""Brings a copter down: it stops, flies its route home if it has one, and lands.

The agent flies the route itself, because ArduCopter's RTL knows none of the agent's limits, and
flies straight across a fence. RTL is only for when the agent cannot guide.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from uav2x_common.geometry.path import FlightPath, Vector
from uav2x_common.geometry.routes import joining_m, to_the_ground
from uav_agent.autopilot.autopilot import Autopilot
from uav_agent.autopilot.command import MavlinkCommand
from uav_agent.autopilot.modes import FlightMode
from uav_agent.flight.battery import BatteryGauge
from uav_agent.flight.guidance import CLOSE_M, Guidance
from uav_agent.flight.limits import Envelope
from uav_agent.flight.locator import Locator
from uav_agent.flight.rtl import is_rtl_safe, rtl_routes_m
from uav_agent.flight.way_home import own_way_home
from uav_agent.flight_state import FlightState

SINK_MPS, TOUCHDOWN_MPS = 1.5, 0.5
BLIND_S = 8.0  # how long a return waits for positions to come back
HOVERING_S = 30.0  # in RTL or LAND, after which that mode is not working
RETRY_S = 2.0
TOUCHED_DOWN = "it has touched the ground"


@dataclass(eq=False)
class Landing:
    """A landing, with a method for each stage."""

    _autopilot: Autopilot
    _locator: Locator
    _guidance: Guidance
    _envelope: Envelope
    _gauge: BatteryGauge
    _state: FlightState
    _trail: list[Vector]  # the way that the UAV came, from home on

    def __post_init__(self) -> None:
        self.modes = {FlightMode.GUIDED}  # Any other means that someone else has taken over.
        self.alert: str | None = None
        self._telemetry = self._autopilot.telemetry
        self._stage: Callable[[], None] = self._halt
        self._mode: FlightMode | None = None  # the one that it has asked for
        self._command: MavlinkCommand | None = None
        self._moved_m, self._moved_s = self._locator.here_m, self._locator.now_s
        limits = self._envelope.limits
        self._sink_mps = min(limits.max_descent_mps or SINK_MPS, limits.max_speed_mps)
        self._sink_until_s = self._creep_until_s = -math.inf
        self._has_allowed_for_home = True  # until it plans a descent of its own
        self._wait_m = self._state.way.wait_m if self._state.way else None  # along its route

    @property
    def route_m(self) -> list[Vector]:
        """What is left to fly, down to the ground."""
        route_m = list(self._state.landing_route_m)
        if self._stage == self._fly_route:
            route_m = self._guidance.route_m + self._planned_m(self._wait_m or 0.0) * self._waits
        elif self._mode == FlightMode.RETURN:
            route_m = next(iter(rtl_routes_m(self._autopilot, self._locator)), [])
        elif self._stage == self._descend:
            route_m = []
        return to_the_ground(route_m or [self._locator.here_m])

    @property
    def is_descending(self) -> bool:
        return self._stage in (self._sink, self._descend)

    def resume(self) -> None:
        """Carry on after a restart. RTL or LAND may be the last agent's, and is left to finish."""
        if (mode := self._telemetry.mode) in (FlightMode.RETURN, FlightMode.LAND):
            self.modes, self._stage = {mode, FlightMode.LAND}, self._descend

    def update(self, is_adrift: bool) -> None:
        if is_adrift and not self.is_descending:
            self._guidance.let_go()
            self._stage = self._halt
        self.take_up_way()
        self._heed_home()
        self._stage()

    def take_up_way(self) -> None:
        """Fly on, if the way or its waiting place has changed. One with no such place is final."""
        state, waited_m = self._state, self._wait_m or 0.0
        if not (way := state.way):
            return
        if (way.route_m, way.wait_m) != (state.landing_route_m, self._wait_m):
            state.landing_route_m, self._wait_m = way.route_m, way.wait_m
            onward_m = self._planned_m(waited_m, way.wait_m)
            if self._stage == self._fly_route and not self._guidance.extend_route(onward_m):
                self._stage = self._halt
        if not self._waits:
            state.way = None

    def give_up(self, reason: str) -> None:
        """Drop the route, and land as soon as the vehicle has stopped."""
        state = self._state
        if not self.is_descending and (state.goes_home or state.landing_route_m):
            state.landing_route_m, state.way, state.goes_home = (), None, False
            state.status = reason
            self._stage, self._wait_m = self._halt, None

    def touch_down(self) -> None:
        if self._stage != self._descend:
            self.give_up(TOUCHED_DOWN)
            self._select(FlightMode.LAND)

    def heed_fence(self) -> None:
        """Plan again if the autopilot's fence has changed, and is now in the way."""
        state, envelope = self._state, self._envelope
        if self.is_descending or envelope.breach([self._locator.here_m], CLOSE_M):
            return
        if state.landing_route_m and (reason := envelope.breach(self.route_m, CLOSE_M)):
            if state.is_route_assigned:
                self.give_up(f"its route {reason}")
            else:
                state.landing_route_m, self._stage = (), self._halt

    @property
    def _waits(self) -> bool:
        return self._wait_m is not None

    @property
    def _slowing_m(self) -> float:
        """Where LAND slows down. It goes by home, which a ground station may have put lower."""
        home = self._telemetry.home
        home_m = self._locator.on_site(home)[2] if home else 0.0
        return self._autopilot.parameters.slow_below_m + min(home_m, 0.0)

    def _planned_m(self, from_m: float, until_m: float | None = None) -> list[Vector]:
        planned = FlightPath(self._state.landing_route_m)
        return planned.between(from_m, planned.length_m if until_m is None else until_m)

    def _heed_home(self) -> None:
        """Take the descent back from LAND, if home has just been put under the ground."""
        slows_late = self._slowing_m < self._autopilot.parameters.slow_below_m / 2
        if slows_late and not self._has_allowed_for_home and self.is_descending:
            if self._mode == FlightMode.LAND:
                self.modes.add(FlightMode.GUIDED)
                self._autopilot.set_mode(FlightMode.GUIDED)
            self._land_here()

    def _halt(self) -> None:
        """Stop along the path, which is known to be clear."""
        state, locator = self._state, self._locator
        self._guidance.send_target(0.0)
        if self._telemetry.on_ground:
            self._select(FlightMode.LAND)
        elif not self._guidance.is_at_rest:
            return
        elif locator.estimate and self._autopilot.has_read_settings:
            self._set_out()
        elif locator.has_located and not (locator.estimate or state.goes_home):
            self._land_here()
        elif locator.now_s - locator.located_s > BLIND_S:
            self._hand_over()
        elif locator.now_s - self._moved_s > HOVERING_S:
            self._set_out()  # The autopilot's fence never came, so that one may be in the way.

    def _set_out(self) -> None:
        state, here_m = self._state, self._locator.here_m
        if not state.landing_route_m:
            state.landing_route_m = tuple(self._own_route_m())
        at_m = joining_m(planned := FlightPath(to_the_ground(state.landing_route_m)), here_m)
        until_m = (
            FlightPath(state.landing_route_m).length_m if self._wait_m is None else self._wait_m
        )
        route_m = planned.between(at_m, max(at_m, until_m))
        is_on_route = math.dist(here_m, route_m[0]) < CLOSE_M
        route_m = [here_m, *(route_m[1:] if is_on_route else route_m)]
        if FlightPath(route_m).length_m < CLOSE_M and not self._waits:
            self._land_here()
        else:
            self._guidance.follow_route(route_m)
            self._stage = self._fly_route

    def _own_route_m(self) -> list[Vector]:
        here_m, height_m = self._locator.here_m, self._autopilot.parameters.rtl_height_m or 0.0
        if not self._state.goes_home:
            return [here_m]
        route_m = own_way_home(here_m, self._trail, height_m, self._envelope)
        if route_m and self._gauge.endurance.can_set_out(route_m):
            return route_m
        self.give_up("its battery would not last the way home" if route_m else "it has no way home")
        return [here_m]

    def _fly_route(self) -> None:
        guidance = self._guidance
        guidance.send_target(self._envelope.max_speed_mps, may_chase=True)
        if not self._locator.estimate:
            self._stage, self._moved_s = self._halt, self._locator.now_s
        elif guidance.has_arrived and not self._waits:
            self._land_here()
        elif guidance.is_stuck:
            self._hand_over()

    def _hand_over(self) -> None:
        """Give up guiding. RTL may take the vehicle home only if that keeps every limit."""
        state, autopilot, locator = self._state, self._autopilot, self._locator
        takes_rtl = (
            state.goes_home
            and locator.has_located
            and not state.is_route_assigned
            and is_rtl_safe(autopilot, locator, self._envelope)
            and all(map(self._gauge.endurance.can_fly, rtl_routes_m(autopilot, locator)))
        )
        if takes_rtl:
            self._select(FlightMode.RETURN)
        else:
            self._land_here()
        where = "by RTL" if takes_rtl else "by landing where it is"
        self.alert = f"the agent cannot guide the vehicle, which comes down {where}"

    def _land_here(self) -> None:
        """Land here. The agent flies the part of the descent in which LAND would be too fast."""
        locator, parameters = self._locator, self._autopilot.parameters
        slow_below_m, slowing_m = parameters.slow_below_m, self._slowing_m
        self._has_allowed_for_home = slowing_m < slow_below_m / 2
        is_too_fast = (parameters.landing_mps or math.inf) > self._envelope.max_speed_mps
        if is_too_fast or self._has_allowed_for_home:
            # By the clock, because it may have no position. The last target is then the best guess.
            target_m = None if locator.estimate else self._guidance.target_m
            up_m = (target_m or locator.here_m)[2]
            floor_m = self._envelope.autopilot_fence.floor_m  # which only LAND may pass
            slow_m = min(up_m, max(slow_below_m, floor_m))
            self._sink_until_s = locator.now_s + (up_m - slow_m) / self._sink_mps
            creep_m = slow_m - max(slowing_m, floor_m, -CLOSE_M)
            self._creep_until_s = self._sink_until_s + creep_m / TOUCHDOWN_MPS
        self._guidance.let_go()
        self._state.landing_route_m, self._state.way, self._state.goes_home = (), None, False
        self._stage = self._sink
        self._sink()

    def _sink(self) -> None:
        if self._locator.now_s < self._sink_until_s:
            self._guidance.move((0.0, 0.0, -self._sink_mps))
        elif self._locator.now_s < self._creep_until_s:
            self._guidance.move((0.0, 0.0, -min(TOUCHDOWN_MPS, self._sink_mps)))
        else:
            self._select(FlightMode.LAND)

    def _select(self, mode: FlightMode) -> None:
        if self._telemetry.mode == FlightMode.GUIDED:
            self._autopilot.brake()
        self._guidance.let_go()
        self.modes |= {mode, FlightMode.LAND}
        self._state.way = None
        self._mode, self._command = mode, self._autopilot.set_mode(mode)
        self._stage, self._moved_s = self._descend, self._locator.now_s

    def _descend(self) -> None:
        locator, command = self._locator, self._command
        if not self._mode and self._telemetry.is_fence_breached:
            self.modes.discard(FlightMode.RETURN)  # It was the fence's, and not the last agent's.
        if self._telemetry.mode != FlightMode.GUIDED:
            self.modes.discard(FlightMode.GUIDED)
        elif command and not command.pending and locator.now_s - command.sent_s > RETRY_S:
            self._select(FlightMode.LAND)  # RTL is refused without a position, and LAND never is.
            self.alert = f"{command.failure or command.name + ' had no effect'}. It tries LAND"
        if not locator.estimate or math.dist(locator.here_m, self._moved_m) > CLOSE_M:
            self._moved_m, self._moved_s = locator.here_m, locator.now_s
        elif locator.now_s - self._moved_s > HOVERING_S:
            self.alert = (
                f"the vehicle has stopped in {self._telemetry.mode_name}, and is still armed"
            )
            if self._mode == FlightMode.RETURN:
                self._select(FlightMode.LAND)  # With RTL_ALT_FINAL set, RTL ends in a hover.
