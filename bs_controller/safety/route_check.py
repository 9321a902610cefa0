"""Checks the routes that a scheduler asks for."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from bs_controller.run_config import RunConfig
from bs_controller.safety.energy_budget import ENDLESS, EnergyBudget, Supply
from bs_controller.safety.return_routes import BEARINGS, HEADROOM_M
from bs_controller.safety.separation import Head, blocker
from bs_controller.safety.splicing import Splice, splice, stop_m
from bs_controller.uav_state import Flying
from uav2x_common.geometry.fence import Corner, breach, leaves
from uav2x_common.geometry.motion import Motion, PathProgress
from uav2x_common.geometry.path import Vector, moved
from uav2x_common.geometry.routes import LOWEST_FLOWN_M

ROOM_M = 1.0  # that a copter's route keeps from the fence, if its scenario's path does


@dataclass(frozen=True, eq=False)
class RouteCheck:
    """Holds what the BS knew at the start of one slot, so a scheduler can change nothing by it."""

    config: RunConfig
    time_left_s: float  # to reach the last point
    steerable: frozenset[int]
    supplies: Mapping[int, Supply]  # of the UAVs that have a battery
    heads: Mapping[int, Head]  # of the claims on paths, with a separation
    # By UAV. One route is asked about for a refusal, for a prediction and for the grant.
    _answers: dict[int, tuple[tuple[Vector, ...], Splice | str]] = field(default_factory=dict)

    def check(self, flying: Flying, route_m: Sequence[Vector]) -> Splice | str:
        """Return the path that the route would give, or why it cannot be flown."""
        last = self._answers.get(flying.uav)
        if not last or last[0] != tuple(route_m):
            last = self._answers[flying.uav] = tuple(route_m), self._check(flying, route_m)
        return last[1]

    def motion_on(self, flying: Flying, route_m: Sequence[Vector]) -> Motion:
        """Return the motion on that route, or on the present path if it cannot be flown."""
        found = self.check(flying, route_m)
        return flying.motion if isinstance(found, str) else found.motion

    def budget(self, flying: Flying) -> EnergyBudget:
        return EnergyBudget(self.config, flying, self.supplies.get(flying.uav, ENDLESS))

    def turning_point_m(self, flying: Flying) -> Vector:
        """Find the place ahead from which it can take any direction."""
        at, earliest_m = self._earliest(flying)
        return flying.motion.path.point_at(max(stop_m(flying.motion, at), earliest_m))

    def _check(self, flying: Flying, route_m: Sequence[Vector]) -> Splice | str:
        uav, progress, left_s = flying.uav, flying.progress, self.time_left_s
        if uav not in self.config.steered:
            return "the UAV does not have `steer = true`"
        if uav not in self.steerable:
            return "its agent cannot be steered"
        to_the_end_m = [*route_m, self.config.missions[uav].path[-1]]
        at, earliest_m = self._earliest(flying)
        found = splice(flying.motion, progress.distance_m, at, earliest_m, to_the_end_m)
        if not found:
            return "the UAV is too fast to turn onto it"
        path = found.motion.path
        if reason := self._breach(uav, path.between(found.join_m, path.length_m)):
            return f"it {reason}"
        if (needed_s := found.motion.time_to_go_s(progress)) > left_s + 1e-9:
            return f"it takes {needed_s:.1f} s to the last point, and {left_s:.1f} s are left"
        ahead_m = path.between(progress.distance_m, path.length_m)
        if not self.budget(flying).can_fly(ahead_m, left_s):
            return "the battery would not last"
        if other := blocker(uav, path, self.heads, self.config.separation_m):
            return f"the UAV could never get past UAV {other} on it"
        return found

    def _earliest(self, flying: Flying) -> tuple[PathProgress, float]:
        """Find where it may be when its grant comes, and the first place where a route may join."""
        at, head = flying.progress, self.heads.get(flying.uav)
        if self.config.clock == "realtime":
            at = flying.motion.advance(at, at.speed_mps, self.config.slot_s)
        # Beyond all that this grant can claim, so that the claim holds on either path.
        return at, max(at.distance_m, head.reach_m(flying, self.config.slot_s) if head else 0.0)

    def _breach(self, uav: int, route_m: list[Vector]) -> str | None:
        mission, is_copter = self.config.missions[uav], uav in self.config.homes_m
        limits, lowest_m = mission.limits, LOWEST_FLOWN_M * is_copter
        if min(point[2] for point in route_m) < lowest_m - 1e-9:
            return f"goes under {lowest_m:g} m"
        if (reason := breach(route_m, limits)) or not is_copter:
            return reason
        top_m = max(point[2] for point in route_m) - 1e-9
        path_top_m = max(point[2] for point in mission.path)
        allowed_m = max((limits.max_height_m or math.inf) - HEADROOM_M, path_top_m)
        if top_m > allowed_m:
            return f"comes within {HEADROOM_M:g} m of the height limit"
        if _is_cramped(route_m, limits.fence) and not _is_cramped(mission.path, limits.fence):
            return f"comes within {ROOM_M:g} m of the geofence"
        return None


def _is_cramped(route_m: Sequence[Vector], fence: Sequence[Corner]) -> bool:
    if not fence:
        return False
    return any(leaves([moved(point, way, ROOM_M) for point in route_m], fence) for way in BEARINGS)
