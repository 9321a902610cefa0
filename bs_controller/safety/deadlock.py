"""Finds UAVs that would wait for ever: before the take-off where it can, and else as it happens."""

from collections.abc import Callable, Iterator, Mapping

from bs_controller.safety.airspace import Airspace
from bs_controller.safety.conflicts import passages
from bs_controller.safety.departures import blocked_departure
from uav2x_common.geometry.path import FlightPath, Vector
from uav2x_common.geometry.routes import level_route


def foreseen_deadlock(
    paths: Mapping[int, FlightPath], homes_m: Mapping[int, Vector], separation_m: float
) -> str | None:
    """Look for every deadlock in the take-off, or of two UAVs on their paths, and describe one."""
    for (one, other), passage in passages(paths, separation_m).items():
        if not passage.is_open(0.0, 0.0):
            return (
                f"UAV {one} and UAV {other} cannot both fly their paths {separation_m:g} m apart, "
                "whichever goes first. Move one path, or give it another height"
            )
    airspace = Airspace(separation_m, homes_m)
    routes_m = {uav: level_route(home_m, paths[uav].points[0]) for uav, home_m in homes_m.items()}
    while routes_m:
        waiting = len(routes_m)
        for uav in list(routes_m):
            blocker = blocked_departure(uav, routes_m, separation_m)
            if not (
                blocker := blocker or airspace.obstacle(uav, routes_m[uav], airspace.reserved())
            ):
                airspace.claim(uav, routes_m.pop(uav)[-1:])
        if len(routes_m) == waiting:
            return (
                f"UAV {uav} cannot reach its path {separation_m:g} m clear of UAV {blocker}, in "
                "any order of take-off. Move a `home_m`, or the start of a path"
            )
    return None


def deadlocked(stopped_by: Mapping[int, int], is_parked: Callable[[int], bool]) -> Iterator[int]:
    """Yield one UAV of each ring that waits for itself, and each that waits for a parked one."""
    for uav, other in stopped_by.items():
        ring = [uav]
        while other in stopped_by and other not in ring:
            ring.append(other)
            other = stopped_by[other]
        if is_parked(stopped_by[uav]) or other == uav == max(ring):
            yield uav
