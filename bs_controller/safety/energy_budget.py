"""What a UAV can still do with the energy that it has, and when it must turn back."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bs_controller.run_config import RunConfig
from bs_controller.uav_state import Flying
from uav2x_common.endurance import TURNING_S, Endurance, landing_s
from uav2x_common.geometry.fence import breach
from uav2x_common.geometry.gaps import comes_within
from uav2x_common.geometry.motion import Motion, PathProgress
from uav2x_common.geometry.path import FlightPath, Vector
from uav2x_common.geometry.routes import RTL_HEIGHT_M, at_height, route_home

REACTION_SLOTS = 3  # to hear of a low battery, give the order, and have it followed
UPLOADING_S = 5.0  # at the last point, for the bytes that are still on board
CLEARING_S = 5.0  # from the order to stop until the clearance, beyond the braking
FOLLOWING_S = 10.0  # that one UAV in front may hold another up
FORESIGHT_SAMPLES = 20  # of a run's slots


class Supply(NamedTuple):
    """What the BS knows of one UAV's battery, and of its way home, at one beacon."""

    left_j: float
    reserve_j: float = 0.0  # the agent's, if it needs more than the scenario's
    drain: float = 1.0
    wait_s: float = 0.0  # for its clearance, and behind others
    home_m: Vector | None = None  # if it is not where the scenario expects
    ceiling_m: float = math.inf


ENDLESS = Supply(math.inf)


class EnergyBudget:
    """The budget of one UAV at one beacon, for all of its way down."""

    def __init__(self, config: RunConfig, flying: Flying, supply: Supply) -> None:
        self._config, self._flying, self._supply = config, flying, supply
        self._top_mps = flying.motion.max_speed_mps
        usual_j = config.energy.reserve * config.batteries_j.get(flying.uav, 0.0)
        reserves_j = max(supply.reserve_j, usual_j), usual_j
        model = config.energy.propulsion, flying.motion.limits
        self.endurance = Endurance(*model, supply.left_j, *reserves_j, supply.drain)

    def must_return(self, time_left_s: float) -> bool:
        """Return whether it has only the energy to fly home, and cannot last to the run's end."""
        flying = self._flying
        if self._lasts(time_left_s) or self._spare_beyond_return_j(flying.position_m) >= 0:
            return False
        # One that is flying towards home anyway would only lose its speed.
        ahead_m = flying.ahead_m()
        onward_j = self._to_the_end_j(flying.motion) + self.endurance.climbs_j(ahead_m)
        return self._spare_beyond_return_j(ahead_m[-1]) < onward_j

    def can_get_home(self) -> bool:
        if math.isinf(self._supply.left_j):
            return True
        return self.endurance.can_set_out(self._way_home_m(self._flying.position_m))

    def can_hold(self, way_m: Sequence[Vector]) -> bool:
        """Return whether a way down leaves the BS the time to replace it, before it is too long."""
        if math.isinf(self._supply.left_j):
            return True
        is_short = self.endurance.route_j(way_m) < self.endurance.most_w * TURNING_S
        return is_short or self.endurance.spare_j(way_m) >= self._margin_j()

    def must_turn_back(self, straight: Motion, time_left_s: float) -> bool:
        """Return whether a steered UAV can afford only that straight way to its last point."""
        return self.spare_for_plan_j(time_left_s) < self._to_the_end_j(straight)

    def spare_for_route_j(self, time_left_s: float) -> float:
        """Work out what it may use before its last point, where it lands or is sent home."""
        end_m = self._flying.motion.path.points[-1]
        if self._lasts(time_left_s):
            return self.endurance.spare_j([end_m])
        return self._spare_beyond_return_j(end_m)

    def spare_for_plan_j(self, time_left_s: float) -> float:
        """Work out what it may use for a route, less the time to react and to upload at the end."""
        hovering_s = 2 * self._config.slot_s + UPLOADING_S
        return self.spare_for_route_j(time_left_s) - self.endurance.hover_w * hovering_s

    def can_fly(self, route_m: list[Vector], time_left_s: float) -> bool:
        """Return whether it lasts at the speed with the best range, or the route saves energy."""
        if math.isinf(self._supply.left_j):
            return True
        speeds_mps = (self._top_mps * step / 8 for step in range(1, 9))
        least_j_per_m = min(self.endurance.power_w(speed) / speed for speed in speeds_mps)
        new_j, old_j = (
            least_j_per_m * FlightPath(way_m).length_m + self.endurance.climbs_j(way_m)
            for way_m in (route_m, self._flying.ahead_m())
        )
        return new_j <= max(self.spare_for_route_j(time_left_s), old_j)

    def way_home_j(self) -> float:
        return self.endurance.route_j(self._way_home_m(self._flying.position_m))

    def _to_the_end_j(self, motion: Motion) -> float:
        flight_s = motion.time_to_go_s(self._flying.progress)
        # A copter spends much of that time speeding up and braking, at nearly a hover's power.
        cruise_s = math.dist(motion.path.points[-1], self._flying.position_m) / self._top_mps
        cruise_j = self.endurance.power_w(self._top_mps) * cruise_s
        return cruise_j + self.endurance.most_w * (flight_s - cruise_s)

    def _lasts(self, time_s: float) -> bool:
        return self.endurance.lasts(self._flying.ahead_m(), time_s)

    def _spare_beyond_return_j(self, from_m: Vector) -> float:
        waiting_j = self.endurance.hover_w * self._supply.wait_s
        return self.endurance.spare_j(self._way_home_m(from_m)) - waiting_j - self._margin_j()

    def _margin_j(self) -> float:
        """Allow for the time to react, in which it may fly further away, and for coming back."""
        return self.endurance.most_w * (2 * REACTION_SLOTS * self._config.slot_s + TURNING_S)

    def _way_home_m(self, here_m: Vector) -> list[Vector]:
        config, uav = self._config, self._flying.uav
        mission = config.missions[uav]
        home_m = self._supply.home_m or config.homes_m.get(uav, at_height(mission.path[0], 0.0))
        trail, height_m = [home_m, *self._flying.flown_m()], max(here_m[2], mission.path[0][2])
        if uav in config.homes_m and not config.separation_m:  # The agent chooses the height.
            top_m = min(mission.limits.max_height_m or math.inf, self._supply.ceiling_m)
            height_m = max(height_m, min(RTL_HEIGHT_M, top_m, math.dist(here_m[:2], home_m[:2])))
        return route_home(here_m, trail, height_m, lambda leg: not breach(leg, mission.limits, 2.0))


def wait_s(
    config: RunConfig, uav: int, tracks_m: Mapping[int, tuple[Vector, Vector]], can_follow: bool
) -> float:
    """Allow for a wait behind each copter whose track, from its place to its home, comes near."""
    if not config.separation_m:
        return 0.0
    lines_m = {one: [at_height(end_m, 0.0) for end_m in tracks_m[one]] for one in tracks_m}
    total_s = CLEARING_S + 2 * config.slot_s
    for other, line_m in lines_m.items():
        if other != uav and comes_within(lines_m[uav], line_m, config.separation_m):
            total_s += FOLLOWING_S
            if not can_follow:  # It needs its whole route at once.
                limits, height_m = config.missions[other].limits, tracks_m[other][0][2]
                total_s += math.dist(*line_m) / limits.max_speed_mps + landing_s(height_m, limits)
    return total_s


def foreseen_return_slot(config: RunConfig, uav: int) -> int | None:
    """Find the slot in which its battery would send the UAV home, at its nominal speed."""
    motion, power_w = config.motions[uav], config.energy.propulsion.power_w
    path, slot_s = motion.path, config.slot_s
    climb_mps = config.missions[uav].limits.max_climb_mps  # which only a copter has
    take_off_j = power_w(0.0, climb_mps) * path.points[0][2] / climb_mps if climb_mps else 0.0

    def must_return(slot: int) -> bool:
        flown_m = slot / config.slots * path.length_m
        flying = Flying(uav, motion, PathProgress(flown_m), path.point_at(flown_m))
        used_j = power_w(path.length_m / (config.slots * slot_s)) * slot * slot_s
        climbs_j = EnergyBudget(config, flying, ENDLESS).endurance.climbs_j(flying.flown_m())
        left_j = config.batteries_j[uav] - used_j - take_off_j - climbs_j
        tracks_m = {
            one: (_nominal_place_m(config, one, slot), home_m)
            for one, home_m in config.homes_m.items()
            if config.separation_m
        }
        waiting_s = wait_s(config, uav, tracks_m, can_follow=True) if uav in tracks_m else 0.0
        budget = EnergyBudget(config, flying, Supply(left_j, wait_s=waiting_s))
        return budget.must_return((config.slots - slot) * slot_s)

    stride = math.ceil(config.slots / FORESIGHT_SAMPLES)
    for slot in (*range(0, config.slots, stride), config.slots - 1):
        if must_return(slot):
            return bisect_left(range(slot), True, max(slot - stride, 0), key=must_return)
    return None


def _nominal_place_m(config: RunConfig, uav: int, slot: int) -> Vector:
    path = config.motions[uav].path
    return path.point_at(slot / config.slots * path.length_m)
