"""Gets a copter to its place on the path: from the ground, or from wherever a gap has left it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from uav2x_common.geometry.path import Vector
from uav2x_common.geometry.routes import level_route
from uav_agent.autopilot.autopilot import Autopilot
from uav_agent.autopilot.command import MavlinkCommand
from uav_agent.flight.guidance import CLOSE_M, STILL_MPS, Guidance
from uav_agent.flight.limits import Envelope
from uav_agent.flight.locator import Locator

NEARLY_M = 2.0
LIFT_OFF_M = 2.0  # how high ArduCopter may climb by itself, if its own rate is over the limit
LIFT_OFF_S = 20.0
REJECTED_S = 4.0  # A retry is rejected if the first try, whose answer was lost, has worked.
CLIMB_PAUSE_S = 4.0


@dataclass(eq=False)
class Departure:
    """A departure, with a method for each stage. It ends with `has_arrived` or a `failure`."""

    _autopilot: Autopilot
    _locator: Locator
    _guidance: Guidance
    _envelope: Envelope
    _goal_m: Vector

    def __post_init__(self) -> None:
        self.has_arrived = False
        self.failure: str | None = None
        self._telemetry = self._autopilot.telemetry
        self._stage: Callable[[bool], None] = self._begin
        self._take_off: MavlinkCommand | None = None
        self._take_off_m = self._goal_m[2]
        self._climbed_m, self._climbed_s = 0.0, self._locator.now_s
        self._guidance.let_go()

    @property
    def route_m(self) -> list[Vector]:
        if self._stage == self._transit:
            return self._guidance.route_m
        return level_route(self._locator.here_m, self._goal_m)

    def update(self, may_fly: bool) -> None:
        self._stage(may_fly)

    def _begin(self, may_fly: bool) -> None:
        estimate, on_ground = self._locator.estimate, self._telemetry.on_ground
        if on_ground is False:
            self._stage = self._stop
        elif on_ground is None and self._locator.now_s - self._climbed_s > LIFT_OFF_S:
            self.failure = "the autopilot does not say whether it is on the ground"
        elif on_ground and estimate and may_fly:
            if (self._autopilot.parameters.take_off_mps or math.inf) > self._envelope.max_speed_mps:
                self._take_off_m = min(self._take_off_m, LIFT_OFF_M)
            over_home_m = self._take_off_m - self._locator.here_m[2] + estimate.height_m
            self._take_off, self._stage = self._autopilot.take_off(over_home_m), self._climb
            self._climbed_s = self._locator.now_s

    def _climb(self, may_fly: bool) -> None:
        """Watch the take-off. If a rangefinder ends it at another height, the transit adjusts."""
        locator = self._locator
        if (up_m := locator.here_m[2]) > self._climbed_m + CLOSE_M / 2:
            self._climbed_m, self._climbed_s = up_m, locator.now_s
        paused_s = locator.now_s - self._climbed_s
        if self._telemetry.on_ground:
            rejection = self._take_off.failure if self._take_off else None
            if paused_s > (REJECTED_S if rejection else LIFT_OFF_S):
                self.failure = rejection or "the vehicle did not leave the ground"
        elif up_m > self._take_off_m + CLOSE_M / 2 or (not may_fly and up_m > LIFT_OFF_M):
            self._stage = self._stop
        elif up_m > self._take_off_m - NEARLY_M and self._is_still():
            self._leave()
        elif paused_s > (CLIMB_PAUSE_S if self._climbed_m else LIFT_OFF_S):
            self._stage = self._stop

    def _is_still(self) -> bool:
        estimate = self._locator.estimate
        return estimate is not None and math.hypot(*estimate.velocity_mps) <= STILL_MPS

    def _stop(self, _may_fly: bool) -> None:
        self._guidance.send_target(0.0)
        if self._locator.estimate and self._guidance.is_at_rest:
            self._leave()

    def _leave(self) -> None:
        here_m = self._locator.here_m
        route_m = level_route(here_m, self._goal_m)
        if reason := self._envelope.breach(route_m, slack_m=NEARLY_M):
            self.failure = f"the way to the path {reason}"
        else:
            self._guidance.follow_route(route_m)
            self._stage = self._transit

    def _transit(self, may_fly: bool) -> None:
        self._guidance.send_target(self._envelope.max_speed_mps if may_fly else 0.0)
        self.has_arrived = self._guidance.has_arrived
