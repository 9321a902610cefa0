"""The routes by which a UAV could come down, from the best to the last resort."""

import math
from collections.abc import Iterator
from enum import IntEnum
from itertools import chain

from protocol.fields import MAX_ROUTE_POINTS
from protocol.messages import Limits
from uav2x_common.geometry.fence import breach
from uav2x_common.geometry.path import Vector, moved
from uav2x_common.geometry.routes import at_height, route_home, rtl_route

LEVELS = 4  # tried above the usual height, and below it
SPARE_M = 1.0  # between levels, on top of the separation
LOWEST_ROUTE_M = 2.0
RTL_HEIGHT_M = 15.0  # ArduCopter's default, for an agent that takes no route
BEARINGS = [(math.sin(k * math.tau / 8), math.cos(k * math.tau / 8), 0.0) for k in range(8)]


class Urgency(IntEnum):
    """How badly a UAV needs a way down. Each level allows the routes of those before it."""

    USUAL = 0  # straight home, at its own height or above
    JAMMED = 1  # Nobody is moving, so waiting cannot help: round the others, or under them.
    LAST_RESORT = 2  # not home, but near it, or near where it is


class ReturnRoutes:
    """Makes routes that end over a landing place. `trail` is the UAV's way, from home on."""

    def __init__(
        self, here_m: Vector, trail: list[Vector], limits: Limits, separation_m: float
    ) -> None:
        self._here_m, self._home_m, self._trail = here_m, trail[0], trail
        self._limits = limits
        self._spacing_m = separation_m + SPARE_M
        # It left at the height of its path's start, so that height clears whatever is near home.
        self._usual_m = min(max(here_m[2], trail[1][2]), limits.max_height_m or math.inf)

    def candidates(self, urgency: Urgency, has_refused: bool) -> Iterator[list[Vector]]:
        """Yield the routes. After a refusal the trail leads, as it keeps the agent's own limits."""
        back_m = [self._here_m, *self._trail[:0:-1], at_height(self._home_m, self._trail[1][2])]
        for route_m in chain([back_m] if has_refused else [], self._all(urgency)):
            if len(route_m) <= MAX_ROUTE_POINTS and self._is_allowed(route_m[1:] or route_m):
                yield route_m

    def by_rtl(self) -> list[Vector]:
        return rtl_route(self._here_m, self._home_m, RTL_HEIGHT_M)

    def _all(self, urgency: Urgency) -> Iterator[list[Vector]]:
        above_m, below_m = (
            [self._usual_m + side * level * self._spacing_m for level in range(1, LEVELS + 1)]
            for side in (1, -1)
        )
        if math.dist(self._here_m[:2], self._home_m[:2]) < SPARE_M:
            yield [self._here_m]
        for height_m in (self._usual_m, *above_m):
            if height_m <= (self._limits.max_height_m or math.inf):
                yield route_home(self._here_m, self._trail, height_m, self._is_allowed)
        if urgency >= Urgency.JAMMED:
            for height_m in (self._usual_m, self._here_m[2]):
                for turn_m in (*self._ring(self._here_m), *self._ring(self._home_m)):
                    yield self._through(height_m, turn_m, self._home_m)
            for height_m in (self._here_m[2], *below_m, LOWEST_ROUTE_M):
                if height_m >= LOWEST_ROUTE_M:
                    yield route_home(self._here_m, self._trail, height_m, self._is_allowed)
        if urgency >= Urgency.LAST_RESORT:
            for place_m in (*self._ring(self._home_m), self._here_m, *self._ring(self._here_m)):
                yield self._through(self._here_m[2], place_m)

    def _through(self, height_m: float, *places_m: Vector) -> list[Vector]:
        level_m = (at_height(place_m, height_m) for place_m in (self._here_m, *places_m))
        return [self._here_m, *level_m]

    def _ring(self, centre_m: Vector) -> list[Vector]:
        return [moved(centre_m, way, k * self._spacing_m) for k in (2, 4) for way in BEARINGS]

    def _is_allowed(self, route_m: list[Vector]) -> bool:
        return not breach(route_m, self._limits, slack_m=SPARE_M)
