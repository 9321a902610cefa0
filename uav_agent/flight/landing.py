"""Brings a copter down: it stops, flies its route home if it has one, and lands.

The agent flies the route itself, because ArduCopter's RTL knows none of the agent's limits, and
flies straight across a fence. RTL is only for when the agent cannot guide.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from uav2x_common.geometry.path import FlightPath, Vector
from uav2x_common.geometry.routes import at_height, route_home, rtl_route
from uav_agent.autopilot.autopilot import Autopilot
from uav_agent.autopilot.command import MavlinkCommand
from uav_agent.autopilot.modes import FlightMode
from uav_agent.flight.guidance import CLOSE_M, Guidance
from uav_agent.flight.limits import Envelope
from uav_agent.flight.locator import Locator
from uav_agent.flight_state import FlightState

AT_HOME_M = 1.5
RETURN_CONE = 3.0  # As in RTL, it climbs no higher than this times its distance from home.
SLOW_BELOW_M = 10.0  # LAND_ALT_LOW, under which ArduCopter lands slowly
SINK_MPS = 1.5
BLIND_S = 8.0  # how long a return waits for positions to come back
HOVERING_S = 30.0  # in RTL or LAND, after which that mode is not working
RETRY_S = 2.0


@dataclass(eq=False)
class Landing:
    """A landing, with a method for each stage."""

    _autopilot: Autopilot
    _locator: Locator
    _guidance: Guidance
    _envelope: Envelope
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
        self._sink_until_s = -math.inf

    @property
    def route_m(self) -> list[Vector]:
        """What is left to fly, down to the ground."""
        route_m = list(self._state.landing_route_m)
        if self._stage == self._fly_route:
            route_m = self._guidance.route_m
        elif self._mode == FlightMode.RETURN:
            route_m = self._rtl_route_m()
        elif self._stage == self._descend or not route_m:
            route_m = [self._locator.here_m]
        return [*route_m, at_height(route_m[-1], 0.0)]

    def resume(self) -> None:
        """Carry on after a restart. RTL or LAND may be the last agent's, and is left to finish."""
        if self._telemetry.mode in (FlightMode.RETURN, FlightMode.LAND):
            self.modes, self._stage = {FlightMode.RETURN, FlightMode.LAND}, self._descend

    def update(self, is_adrift: bool) -> None:
        if is_adrift and self._stage not in (self._sink, self._descend):
            self._guidance.let_go()
            self._stage = self._halt
        self._stage()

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
        elif not (locator.estimate or state.goes_home):
            self._land_here()
        elif locator.now_s - locator.located_s > BLIND_S:
            self._hand_over()
        elif locator.now_s - self._moved_s > HOVERING_S:
            self._set_out()  # The autopilot's fence never came, so that one may be in the way.

    def _set_out(self) -> None:
        state, here_m = self._state, self._locator.here_m
        if not state.landing_route_m:
            state.landing_route_m = tuple(self._own_route_m() if state.goes_home else [here_m])
        planned = FlightPath(state.landing_route_m)
        at_m = planned.nearest_m(here_m, 0.0, planned.length_m)
        route_m = planned.between(at_m, planned.length_m)
        is_on_route = math.dist(here_m, route_m[0]) < CLOSE_M
        route_m = [here_m, *(route_m[1:] if is_on_route else route_m)]
        if FlightPath(route_m).length_m < CLOSE_M:
            self._land_here()
        else:
            self._guidance.follow_route(route_m)
            self._stage = self._fly_route

    def _own_route_m(self) -> list[Vector]:
        here_m, trail = self._locator.here_m, self._trail
        away_m = math.dist(here_m[:2], self._locator.home_m[:2])
        if away_m < AT_HOME_M:
            return [here_m]
        # The operator chose the return height to clear obstacles, and it left at the path's.
        wanted_m = max(self._autopilot.parameters.rtl_height_m or 0.0, trail[1][2])
        top_m = self._envelope.ceiling_m - CLOSE_M
        height_m = min(max(here_m[2], min(wanted_m, RETURN_CONE * away_m)), max(top_m, trail[1][2]))
        return route_home(here_m, trail, height_m, lambda leg: not self._envelope.breach(leg))

    def _fly_route(self) -> None:
        guidance = self._guidance
        guidance.send_target(self._envelope.max_speed_mps, may_chase=True)
        if not self._locator.estimate:
            self._stage, self._moved_s = self._halt, self._locator.now_s
        elif guidance.has_arrived:
            self._land_here()
        elif guidance.is_stuck:
            self._hand_over()

    def _hand_over(self) -> None:
        """Give up guiding. RTL may take the vehicle home only if that keeps every limit."""
        state, parameters, envelope = self._state, self._autopilot.parameters, self._envelope
        speeds_mps = parameters.rtl_mps, parameters.take_off_mps, parameters.landing_mps
        is_rtl_safe = (
            state.goes_home
            and self._locator.has_located
            and not state.is_route_assigned
            and parameters.rtl_height_m is not None
            and all(speed and speed <= envelope.max_speed_mps for speed in speeds_mps)
            and not envelope.breach(self._rtl_route_m())
        )
        if is_rtl_safe:
            self._select(FlightMode.RETURN)
        else:
            self._land_here()
        where = "by RTL" if is_rtl_safe else "by landing where it is"
        self.alert = f"the agent cannot guide the vehicle, which comes down {where}"

    def _rtl_route_m(self) -> list[Vector]:
        height_m = self._autopilot.parameters.rtl_height_m or 0.0
        return rtl_route(self._locator.here_m, self._locator.home_m, height_m)

    def _land_here(self) -> None:
        """Land here. If LAND would descend over the speed limit, the agent flies the fast part."""
        locator, landing_mps = self._locator, self._autopilot.parameters.landing_mps
        if (landing_mps or math.inf) > self._envelope.max_speed_mps:
            # By the clock, because it may have no position. The last target is then the best guess.
            here_m = (
                locator.here_m if locator.estimate else self._guidance.target_m or locator.here_m
            )
            self._sink_until_s = locator.now_s + (here_m[2] - SLOW_BELOW_M) / self._sink_mps
        self._guidance.let_go()
        self._state.landing_route_m, self._state.goes_home = (), False
        self._stage = self._sink
        self._sink()

    def _sink(self) -> None:
        if self._locator.now_s < self._sink_until_s:
            self._guidance.move((0.0, 0.0, -self._sink_mps))
        else:
            self._select(FlightMode.LAND)

    def _select(self, mode: FlightMode) -> None:
        if self._telemetry.mode == FlightMode.GUIDED:
            self._autopilot.brake()
        self._guidance.let_go()
        self.modes |= {mode, FlightMode.LAND}
        self._mode, self._command = mode, self._autopilot.set_mode(mode)
        self._stage, self._moved_s = self._descend, self._locator.now_s

    def _descend(self) -> None:
        locator, command = self._locator, self._command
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
