"""What a UAV can still do with the energy that it has, and when it must turn back."""

import math
from bisect import bisect_left
from itertools import pairwise

from bs_controller.run_config import RunConfig
from bs_controller.uav_state import Flying
from uav2x_common.geometry.fence import breach
from uav2x_common.geometry.motion import Motion, PathProgress
from uav2x_common.geometry.path import FlightPath, Vector
from uav2x_common.geometry.routes import at_height, route_home

DESCENT_MPS, TOUCHDOWN_S = 1.5, 20.0  # as ArduCopter lands: its last 10 m are slow
REACTION_SLOTS = 3  # to hear of a low battery, give the order, and have it followed
TURNING_S = 10.0  # to stop, and to speed up again
UPLOADING_S = 5.0  # at the last point, for the bytes that are still on board
FORESIGHT_SAMPLES = 20  # of a run's slots


class EnergyBudget:
    """The budget of one UAV at one beacon. With no battery, `remaining_j` is infinite."""

    def __init__(self, config: RunConfig, flying: Flying, remaining_j: float) -> None:
        self._config, self._flying, self._remaining_j = config, flying, remaining_j
        self._propulsion = config.energy.propulsion
        self._top_mps = flying.motion.max_speed_mps

    def must_return(self, time_left_s: float) -> bool:
        """Return whether it has only the energy to fly home, and cannot last to the run's end."""
        if self._lasts(time_left_s):
            return False
        return self._spare_beyond_return_j(self._flying.position_m) < 0

    def must_turn_back(self, straight: Motion, time_left_s: float) -> bool:
        """Return whether a steered UAV can afford only that straight way to its last point."""
        flight_s = straight.time_to_go_s(self._flying.progress)
        # A copter spends much of that time speeding up and braking, at nearly a hover's power.
        cruise_s = math.dist(straight.path.points[-1], self._flying.position_m) / self._top_mps
        power_w = self._propulsion.power_w
        flight_j = power_w(self._top_mps) * cruise_s + power_w(0.0) * (flight_s - cruise_s)
        return self.spare_for_plan_j(time_left_s) < flight_j

    def spare_for_route_j(self, time_left_s: float) -> float:
        """Work out what it may use before its last point, where it lands or is sent home."""
        end_m = self._flying.motion.path.points[-1]
        if self._lasts(time_left_s):
            return self._spare_j(end_m[2])
        return self._spare_beyond_return_j(end_m)

    def spare_for_plan_j(self, time_left_s: float) -> float:
        """Work out what it may use for a route, less the time to react and to upload at the end."""
        hovering_s = 2 * self._config.slot_s + UPLOADING_S
        return self.spare_for_route_j(time_left_s) - self._propulsion.power_w(0.0) * hovering_s

    def can_fly(self, route_m: list[Vector], time_left_s: float) -> bool:
        """Return whether it lasts at the speed with the best range, or the route saves energy."""
        if math.isinf(self._remaining_j):
            return True
        speeds_mps = (self._top_mps * step / 8 for step in range(1, 9))
        least_j_per_m = min(self._propulsion.power_w(speed) / speed for speed in speeds_mps)
        new_j, old_j = (
            least_j_per_m * FlightPath(way_m).length_m + _climbs_j(self._config, way_m)
            for way_m in (route_m, self._flying.ahead_m())
        )
        return new_j <= max(self.spare_for_route_j(time_left_s), old_j)

    def way_home_j(self) -> float:
        return self._way_j(self._way_home_m(self._flying.position_m))

    def _spare_j(self, height_m: float) -> float:
        """Work out what it may use before a landing from that height."""
        capacity_j = self._config.batteries_j.get(self._flying.uav, 0.0)
        landing_j = self._propulsion.power_w(0.0) * (height_m / DESCENT_MPS + TOUCHDOWN_S)
        return self._remaining_j - self._config.energy.reserve * capacity_j - landing_j

    def _lasts(self, time_s: float) -> bool:
        ahead_m = self._flying.ahead_m()
        needed_j = self._most_w() * time_s + _climbs_j(self._config, ahead_m)
        return self._spare_j(ahead_m[-1][2]) >= needed_j

    def _spare_beyond_return_j(self, from_m: Vector) -> float:
        way_m = self._way_home_m(from_m)
        # In the time to react, it may fly further away, and must come back that much too.
        margin_j = self._most_w() * (2 * REACTION_SLOTS * self._config.slot_s + TURNING_S)
        return self._spare_j(way_m[-1][2]) - self._way_j(way_m) - margin_j

    def _most_w(self) -> float:
        return max(self._propulsion.power_w(self._top_mps * step / 4) for step in range(5))

    def _way_j(self, way_m: list[Vector]) -> float:
        flight_s = FlightPath(way_m).length_m / self._top_mps
        return self._propulsion.power_w(self._top_mps) * flight_s + _climbs_j(self._config, way_m)

    def _way_home_m(self, here_m: Vector) -> list[Vector]:
        mission = self._config.missions[self._flying.uav]
        home_m = self._config.homes_m.get(self._flying.uav, at_height(mission.path[0], 0.0))
        trail, height_m = [home_m, *self._flying.flown_m()], max(here_m[2], mission.path[0][2])
        return route_home(here_m, trail, height_m, lambda leg: not breach(leg, mission.limits, 2.0))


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
        used_j += take_off_j + _climbs_j(config, flying.flown_m())
        budget = EnergyBudget(config, flying, config.batteries_j[uav] - used_j)
        return budget.must_return((config.slots - slot) * slot_s)

    stride = math.ceil(config.slots / FORESIGHT_SAMPLES)
    for slot in (*range(0, config.slots, stride), config.slots - 1):
        if must_return(slot):
            return bisect_left(range(slot), True, max(slot - stride, 0), key=must_return)
    return None


def _climbs_j(config: RunConfig, route_m: list[Vector]) -> float:
    climbs_m = (max(end[2] - start[2], 0.0) for start, end in pairwise(route_m))
    return config.energy.weight_n * sum(climbs_m)
