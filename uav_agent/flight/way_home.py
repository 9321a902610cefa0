"""The route that an agent plans for itself, when the BS has given it none."""

import math
from collections.abc import Sequence

from uav2x_common.geometry.path import Vector
from uav2x_common.geometry.routes import ROOM_M, at_height, detour, route_home
from uav_agent.flight.guidance import CLOSE_M
from uav_agent.flight.limits import Envelope

AT_HOME_M = 1.5
RETURN_CONE = 3.0  # As in RTL, it climbs no higher than this times its distance from home.
MOST_TRAIL_TURNS = 20


def own_way_home(
    here_m: Vector, trail: Sequence[Vector], rtl_height_m: float, envelope: Envelope
) -> list[Vector] | None:
    """Plan a route inside every limit, if there is one. `trail` is the UAV's way, from home on."""
    away_m = math.dist(here_m[:2], trail[0][:2])
    if away_m < AT_HOME_M:
        return [here_m]
    # The operator chose the return height to clear obstacles, and it left at the path's.
    wanted_m, top_m = max(rtl_height_m, trail[1][2]), envelope.ceiling_m - CLOSE_M
    height_m = min(max(here_m[2], min(wanted_m, RETURN_CONE * away_m)), max(top_m, trail[1][2]))

    def is_allowed(leg_m: Sequence[Vector]) -> bool:
        return not envelope.breach([at_height(point_m, 0.0) for point_m in leg_m])

    route_m = route_home(here_m, trail, height_m, lambda leg_m: not envelope.breach(leg_m))
    if is_allowed(route_m) or not is_allowed([here_m]):  # From outside, any way back in will do.
        return route_m
    # A zone has been put across its trail.
    stride = math.ceil(len(trail) / MOST_TRAIL_TURNS)
    turns = [*envelope.autopilot_fence.turns_m(2 * ROOM_M), *(one[:2] for one in trail[1::stride])]
    turns_m = [(*turn, height_m) for turn in turns]
    start_m, end_m = at_height(here_m, height_m), at_height(trail[0], height_m)
    found_m = detour(start_m, end_m, turns_m, is_allowed)
    return [here_m, *found_m] if found_m else None
