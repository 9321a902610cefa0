"""The routes that a UAV flies off its path. The agent flies them, and the BS keeps them clear."""

import heapq
import math
from collections.abc import Callable, Iterable, Sequence

from uav2x_common.geometry.path import FlightPath, Vector, difference, moved, scaled

ROOM_M = 2.0  # on both sides of a short cut, for a vehicle that is a little off its target
LOWEST_FLOWN_M = 1.0  # by a copter
RTL_HEIGHT_M = 15.0  # ArduCopter's default
SAME_PLACE_M = 0.5
IsAllowed = Callable[[list[Vector]], bool]


def at_height(point: Vector, height_m: float) -> Vector:
    return point[0], point[1], height_m


def level_route(start_m: Vector, end_m: Vector) -> list[Vector]:
    """Plan a route that is vertical at one end, and level at the greater of the two heights."""
    lower_m, higher_m = sorted((start_m, end_m), key=lambda point: point[2])
    return [start_m, at_height(lower_m, higher_m[2]), end_m]


def to_the_ground(route_m: Sequence[Vector]) -> list[Vector]:
    return [*route_m, at_height(route_m[-1], 0.0)]


def joining_m(way: FlightPath, here_m: Vector) -> float:
    """Find where a UAV joins a way: at the nearest place, or at the last of several as near."""
    stretches_m = zip(way.distances_m, [*way.distances_m[1:], way.length_m], strict=True)
    places_m = [way.nearest_m(here_m, *stretch_m) for stretch_m in stretches_m]
    gaps_m = [math.dist(way.point_at(at_m), here_m) for at_m in places_m]
    nearest_m = min(gaps_m) + SAME_PLACE_M
    return max(at_m for at_m, gap_m in zip(places_m, gaps_m, strict=True) if gap_m <= nearest_m)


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


def detour(
    start_m: Vector, end_m: Vector, turns_m: Iterable[Vector], is_allowed: IsAllowed
) -> list[Vector] | None:
    """Find the shortest route that turns only at those places, by A* with lazily tested legs."""
    unreached = {end_m, *turns_m}
    routes = [(0.0, 0.0, [start_m])]
    while routes:
        _, length_m, route_m = heapq.heappop(routes)
        here_m = route_m[-1]
        if route_m[1:] and not (here_m in unreached and is_allowed(route_m[-2:])):
            continue
        if here_m == end_m:
            return route_m
        unreached.discard(here_m)
        for turn_m in unreached:
            longer_m = length_m + math.dist(here_m, turn_m)
            estimate_m = longer_m + math.dist(turn_m, end_m)
            heapq.heappush(routes, (estimate_m, longer_m, [*route_m, turn_m]))
    return None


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
