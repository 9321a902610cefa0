"""Searches for the routes by which a UAV could come down, clear of the others."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import islice

import numpy as np

from bs_controller.safety.obstacles import Line, Obstacles
from bs_controller.uav_state import UavState
from protocol.fields import MAX_ROUTE_POINTS
from radio_channel.arrays import Floats
from uav2x_common.geometry.fence import breach
from uav2x_common.geometry.path import FlightPath, Vector, moved
from uav2x_common.geometry.routes import (
    RTL_HEIGHT_M,
    at_height,
    route_home,
    rtl_route,
    to_the_ground,
)

LEVELS = 6  # tried above the usual height, and below it
SPARE_M = 1.0  # between levels, on top of the separation
HEADROOM_M = 0.5  # under the height limit
LOWEST_ROUTE_M = 2.0
BEARINGS = [(math.sin(k * math.tau / 8), math.cos(k * math.tau / 8), 0.0) for k in range(8)]
# How far a UAV steps aside before it climbs, and where it turns before home, in levels' spacings.
SIDESTEPS, APPROACHES, LANDING_RINGS = (1, 2), (2, 4), (1, 2, 4)
CLIMB_COST, TURN_COST_M = 8.0, 20.0  # in metres of level flight: a metre up and down, and a stop
BATCH, MOST_TRIED, MOST_FOUND = 128, 2048, 30
MOST_POINTS = MAX_ROUTE_POINTS - 10  # so that a step aside can be added


class ReturnRoutes:
    """Yields routes from one place that end over a landing place, the best first."""

    def __init__(
        self, state: UavState, here_m: Vector, homes_m: dict[int, Vector], separation_m: float
    ) -> None:
        self._state, self._here_m, self._home_m = state, here_m, homes_m[state.uav]
        self._neighbours_m = [home_m for uav, home_m in homes_m.items() if uav != state.uav]
        self._spacing_m = separation_m + SPARE_M
        self._top_m = min(state.limits.max_height_m or math.inf, state.ceiling_m)
        # It left at the height of its path's start, so that height clears whatever is near home.
        self._usual_m = min(max(here_m[2], state.start_m[2]), self._top_m)

    @property
    def area(self) -> Line:
        """The area that the routes keep within `reach_m` of."""
        if self._state.limits.fence:
            return Line([self._here_m, *self._trail_m])
        return Line([self._here_m, self._home_m])

    @property
    def reach_m(self) -> float:
        return max(LANDING_RINGS) * self._spacing_m

    def home(self, obstacles: Obstacles, may_go_low: bool = False) -> Iterator[list[Vector]]:
        """Go straight home, over the others, round them, or with `may_go_low` under them."""
        levels_m = self._levels_m(may_go_low)
        is_over_home = math.dist(self._here_m[:2], self._home_m[:2]) < SPARE_M
        direct_m = [[self._here_m]] * is_over_home + [self._along_trail_m(levels_m[0])]
        yield from self._usable(obstacles, direct_m)
        found_m = islice(self._search(obstacles, np.array(levels_m)), MOST_FOUND)
        yield from filter(self._is_allowed, found_m)
        if self._state.limits.fence:
            yield from self._usable(obstacles, map(self._along_trail_m, levels_m[1:]))

    def retraced(self, obstacles: Obstacles) -> Iterator[list[Vector]]:
        """Go back the way it came, which keeps whatever limits only its agent knows."""
        back_m = [*self._trail_m[:0:-1], at_height(self._home_m, self._state.start_m[2])]
        return self._usable(obstacles, [[self._here_m, *back_m]])

    def near_home(self, obstacles: Obstacles) -> Iterator[list[Vector]]:
        return self._landings(obstacles, self._ring_m(self._home_m, APPROACHES))

    def nearby(self, obstacles: Obstacles) -> Iterator[list[Vector]]:
        return self._landings(obstacles, [self._here_m, *self._ring_m(self._here_m, LANDING_RINGS)])

    def by_rtl(self, obstacles: Obstacles) -> Iterator[list[Vector]]:
        route_m = rtl_route(self._here_m, self._home_m, RTL_HEIGHT_M)
        return iter([] if obstacles.blockers(to_the_ground(route_m)) else [route_m])

    @cached_property
    def _trail_m(self) -> list[Vector]:
        return [self._home_m, *self._state.flying().flown_m()]

    def _levels_m(self, may_go_low: bool) -> list[float]:
        steps_m = [level * self._spacing_m for level in range(1, LEVELS + 1)]
        highest_m = self._top_m - HEADROOM_M
        above_m = sorted({min(self._usual_m + step_m, highest_m) for step_m in steps_m})
        levels_m = [self._usual_m, *(up_m for up_m in above_m if up_m > self._usual_m + SPARE_M)]
        if may_go_low:
            below_m = (self._here_m[2], *(self._usual_m - step_m for step_m in steps_m))
            levels_m += [up_m for up_m in (*below_m, LOWEST_ROUTE_M) if up_m >= LOWEST_ROUTE_M]
        return levels_m

    def _along_trail_m(self, level_m: float) -> list[Vector]:
        trail_m = self._trail_m if self._state.limits.fence else [self._home_m]
        return route_home(self._here_m, trail_m, level_m, self._is_inside)

    def _search(self, obstacles: Obstacles, levels_m: Floats) -> Iterator[list[Vector]]:
        """Try each level, with each step aside before the climb, and each last turn."""
        here_m = np.array(self._here_m)
        sides_m = np.array([self._here_m, *self._ring_m(self._here_m, SIDESTEPS)])
        turns_m = np.array([self._home_m, *self._ring_m(self._home_m, APPROACHES)])
        tops_m, ends_m = (_on_levels(places_m, levels_m) for places_m in (sides_m, turns_m))
        can_leave = obstacles.are_clear(here_m, sides_m) & obstacles.are_clear(sides_m, tops_m)
        can_land = obstacles.are_clear(ends_m[:, :1], turns_m[0])
        can_arrive = can_land & obstacles.are_clear(ends_m, ends_m[:, :1])
        levels, sides, turns = np.nonzero(can_leave[:, :, None] & can_arrive[:, None, :])
        starts_m, stops_m = tops_m[levels, sides], ends_m[levels, turns]
        legs_m = sides_m[sides] - here_m, stops_m - starts_m, turns_m[turns] - turns_m[0]
        costs_m = sum(np.linalg.norm(leg_m, axis=1) for leg_m in legs_m) + (
            CLIMB_COST * np.abs(levels_m[levels] - self._usual_m)
            + TURN_COST_M * (np.sign(sides) + np.sign(turns))
        )
        order = costs_m.argsort(kind="stable")[:MOST_TRIED]
        for batch in np.split(order, range(BATCH, len(order), BATCH)):
            for one in batch[obstacles.are_clear(starts_m[batch], stops_m[batch])]:
                points_m = here_m, sides_m[sides[one]], starts_m[one], stops_m[one]
                route_m = np.array([*points_m, ends_m[levels[one], 0]]).tolist()
                yield FlightPath(map(tuple, route_m)).points

    def _landings(self, obstacles: Obstacles, places_m: Sequence[Vector]) -> Iterator[list[Vector]]:
        over_m = _on_levels(np.array(places_m), np.array([self._here_m[2], 0.0]))
        are_clear = obstacles.are_clear(np.array(self._here_m), over_m[0])
        are_clear &= obstacles.are_clear(over_m[0], over_m[1])
        ends_m = map(tuple, over_m[0, are_clear].tolist())
        return filter(self._is_allowed, (FlightPath([self._here_m, end]).points for end in ends_m))

    def _ring_m(self, centre_m: Vector, spacings: Sequence[int]) -> list[Vector]:
        """List places around a centre. Two of them are square to the row of homes."""
        nearest_m = min(self._neighbours_m or [centre_m], key=lambda m: math.dist(m, self._home_m))
        row = math.atan2(nearest_m[0] - self._home_m[0], nearest_m[1] - self._home_m[1])
        angles = [row + k * math.tau / len(BEARINGS) for k in range(len(BEARINGS))]
        ways = [(math.sin(angle), math.cos(angle), 0.0) for angle in angles]
        return [moved(centre_m, way, k * self._spacing_m) for k in spacings for way in ways]

    def _usable(
        self, obstacles: Obstacles, routes_m: Iterable[list[Vector]]
    ) -> Iterator[list[Vector]]:
        allowed_m = filter(self._is_allowed, routes_m)
        return (route_m for route_m in allowed_m if not obstacles.blockers(to_the_ground(route_m)))

    def _is_allowed(self, route_m: list[Vector]) -> bool:
        return len(route_m) <= MOST_POINTS and self._is_inside(route_m)

    def _is_inside(self, route_m: list[Vector]) -> bool:
        """Return whether it keeps the mission's limits. The UAV may hover just outside them."""
        starts_outside = route_m[0] == self._here_m and breach(route_m[:1], self._state.limits)
        return not breach(route_m[bool(starts_outside) :] or route_m, self._state.limits, SPARE_M)


def _on_levels(places_m: Floats, levels_m: Floats) -> Floats:
    """Put each place at each height: (levels, places, 3)."""
    points_m = np.tile(places_m, (len(levels_m), 1, 1)).astype(float)
    points_m[..., 2] = levels_m[:, None]
    return points_m
