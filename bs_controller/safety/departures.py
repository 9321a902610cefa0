"""The order in which UAVs leave the ground."""

from collections.abc import Mapping

from bs_controller.safety.airspace import Airspace, comes_within
from protocol.geometry.path import Vector


def departure_obstacle(
    airspace: Airspace, uav: int, routes_m: Mapping[int, list[Vector]]
) -> int | None:
    """Whom this UAV must wait for. `routes_m` has the way to the path of each that is waiting.

    It also waits for one whose way it would block, because it hovers at its start until slot 0.
    """
    start_m = routes_m[uav][-1:]
    for other, route_m in routes_m.items():
        if other != uav and comes_within(start_m, route_m, airspace.separation_m):
            return other
    return airspace.obstacle(uav, routes_m[uav])
