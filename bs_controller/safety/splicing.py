"""Joins a new route to a UAV's path, at the first place where its vehicle can still turn."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from uav2x_common.geometry.limits import FlightLimits
from uav2x_common.geometry.motion import (
    SMOOTHING_S,
    InertialMotion,
    Motion,
    PathProgress,
    motion_along,
)
from uav2x_common.geometry.path import FlightPath, Vector

KEPT_S = 3 * SMOOTHING_S  # of full speed: the old path behind the UAV, which the vehicle trails on
# The places to try, in braking distances. Beyond 1, they leave room after an earlier turn.
TRIES = (0, 0.05, 0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 1, 1.25, 1.5, 2, 3, 5, 10)
SLIGHT_SHARE = 0.2  # of a new turn: an earlier one that is no sharper does not count
POINTS_TRIED = 40  # of the route. Later ones hardly limit the speed at the join.


class Splice(NamedTuple):
    motion: Motion
    join_m: float  # the distance up to which the new path is the old one


def stop_m(motion: Motion, progress: PathProgress) -> float:
    return motion.advance(progress, 0.0, 1e6).distance_m


def splice(
    old: Motion,
    now_m: float,
    at: PathProgress,
    earliest_m: float,
    route_m: Sequence[Vector],
) -> Splice | None:
    """Join a route from `earliest_m` on. `at` is where the UAV may be when it hears of it."""
    path, limits = old.path, old.limits
    start_m = max(now_m - old.max_speed_mps * KEPT_S, path.start_m)

    def joined(join_m: float, points_m: Sequence[Vector]) -> Motion:
        return motion_along(
            FlightPath([*path.between(start_m, join_m), *points_m], start_m), limits
        )

    braking_m = max(stop_m(old, at) - at.distance_m, (limits.max_accel_mps2 or 0) * SMOOTHING_S**2)
    joins_m = (at.distance_m + braking_m * share for share in TRIES)
    for join_m in sorted({min(max(join_m, earliest_m), path.length_m) for join_m in joins_m}):
        if _can_turn(joined(join_m, route_m[:POINTS_TRIED]), path, at, join_m, limits):
            motion = joined(join_m, route_m)
            if motion.can_take_over(path, at):
                return Splice(motion, join_m)
    return None


def _can_turn(
    new: Motion, old: FlightPath, at: PathProgress, join_m: float, limits: FlightLimits
) -> bool:
    """Return whether the vehicle can take the turn at the join.

    Turns in quick succession, one in each slot, must together be a gentle arc, even at a crawl. Two
    reversals within a second flip the acceleration faster than a copter can tilt, so it overshoots.
    """
    if not (isinstance(new, InertialMotion) and limits.max_accel_mps2 and at.speed_mps):
        return new.can_take_over(old, at)
    before_m = max(join_m - 1e-3, new.path.start_m)
    turn = math.dist(new.path.direction_at(before_m), new.path.direction_at(join_m + 1e-6))
    leg_m = join_m - _last_turn_m(new.path, before_m, SLIGHT_SHARE * turn)
    crawl_mps = limits.max_accel_mps2 * SMOOTHING_S
    speed_mps = max(min(new.cap_mps(before_m), at.speed_mps), crawl_mps)
    is_gentle = speed_mps**2 * turn <= limits.max_accel_mps2 / 2 * leg_m + 1e-6
    return is_gentle and new.can_take_over(old, at)


def _last_turn_m(path: FlightPath, at_m: float, slight: float) -> float:
    """Find where the leg began, through corners that together turn it only that slightly."""
    leg, direction = path.leg_at(at_m), path.direction_at(at_m)
    while leg and math.dist(path.direction_at(path.distances_m[leg] - 1e-6), direction) < slight:
        leg -= 1
    return path.distances_m[leg]
