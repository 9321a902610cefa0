"""The routes that a UAV flies off its path. The agent flies them, and the BS keeps them clear."""

import math
from collections.abc import Callable, Sequence

from uav2x_common.geometry.path import Vector, difference, moved, scaled

ROOM_M = 2.0  # on both sides of a short cut, for a vehicle that is a little off its target
LOWEST_FLOWN_M = 1.0  # by a copter
IsAllowed = Callable[[list[Vector]], bool]


def at_height(point: Vector, height_m: float) -> Vector:
    return point[0], point[1], height_m


def level_route(start_m: Vector, end_m: Vector) -> list[Vector]:
    """Plan a route that is vertical at one end, and level at the greater of the two heights."""
    lower_m, higher_m = sorted((start_m, end_m), key=lambda point: point[2])
    return [start_m, at_height(lower_m, higher_m[2]), end_m]


def rtl_route(start_m: Vector, home_m: Vector, rtl_height_m: float) -> list[Vector]:
    """Plan a return to launch as ArduCopter flies it, until it is over home."""
    return level_route(start_m, at_height(home_m, max(start_m[2], rtl_height_m)))


def route_home(
    start_m: Vector, trail: Sequence[Vector], height_m: float, is_allowed: IsAllowed
) -> list[Vector]:
    """Plan a route that goes to `height_m`, and then level until it is over home.

    `trail` is the way that the UAV came, from home on. It was inside every fence, so
    the route follows it back wherever no short cut is allowed.
    """
    route = [start_m, at_height(start_m, height_m)]
    reached = len(trail)
    while reached > 1 and not is_allowed([trail[reached - 1]]):
        reached -= 1  # A fence has been switched on behind it.
    while reached:
        goal = 0
        while goal < reached - 1 and not _has_room(route[-1], trail[goal], is_allowed):
            goal = (goal + reached) // 2
        route.append(at_height(trail[goal], height_m))
        reached = goal
    return route


def _has_room(start_m: Vector, end_m: Vector, is_allowed: IsAllowed) -> bool:
    end_m = at_height(end_m, start_m[2])
    if (length_m := math.dist(start_m, end_m)) < 2 * ROOM_M:
        return is_allowed([start_m, end_m])
    ahead = scaled(difference(end_m, start_m), ROOM_M / length_m)
    aside = (-ahead[1], ahead[0], 0.0)
    near_m, far_m = moved(start_m, ahead, 1), moved(end_m, ahead, -1)
    lanes = (
        [start_m, moved(near_m, aside, side), moved(far_m, aside, side), end_m]
        for side in (0, 1, -1)
    )
    return all(map(is_allowed, lanes))
