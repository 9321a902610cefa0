"""The energy that each UAV has used, and when it must turn back."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

from bs_controller.records import UavRecord
from bs_controller.run_config import RunConfig
from bs_controller.stream_account import StreamAccount
from bs_controller.uav_state import UavState
from protocol.fields import AIRBORNE
from uav2x_common.geometry.fence import breach
from uav2x_common.geometry.motion import PathProgress
from uav2x_common.geometry.path import FlightPath, Vector
from uav2x_common.geometry.routes import at_height, route_home

DESCENT_MPS, TOUCHDOWN_S = 1.5, 20.0  # as ArduCopter lands: its last 10 m are slow
REACTION_SLOTS = 3  # to hear of a low battery, give the order, and have it followed
TURNING_S = 10.0  # to stop, and to speed up again
FORESIGHT_SAMPLES = 20  # of a run's slots


@dataclass
class _Account:
    used_j: float = 0.0  # since the take-off
    in_slots_j: float = 0.0
    position_m: Vector | None = None  # where it was last seen
    progress_m: float = 0.0
    was_airborne: bool = False
    unseen_rounds: int = 0  # since then. Each was charged as a hover.


class Batteries:
    """The energy follows from the positions: the mean level speed and climb over each round."""

    def __init__(self, config: RunConfig, uavs: Mapping[int, UavState]) -> None:
        self._config, self._uavs = config, uavs
        self._propulsion = config.energy.propulsion
        self._accounts = {uav: _Account() for uav in uavs}

    def pass_round(self, uav: int, is_located: bool, is_slot: bool) -> None:
        """Charge a slot's time. `is_located` says that the UAV's position is that at its end."""
        account, state, slot_s = self._accounts[uav], self._uavs[uav], self._config.slot_s
        if state.phase in AIRBORNE and account.was_airborne:
            energy_j = hover_j = self._propulsion.power_w(0.0) * slot_s
            if is_located and state.position_m:
                duration_s = (account.unseen_rounds + 1) * slot_s
                energy_j = self._flight_j(account, state, state.position_m, duration_s)
                energy_j -= account.unseen_rounds * hover_j
            account.used_j += energy_j
            account.in_slots_j += energy_j * is_slot
            account.unseen_rounds += 1
        if is_located:
            self.see(uav)

    def see(self, uav: int) -> None:
        account, state = self._accounts[uav], self._uavs[uav]
        account.position_m, account.progress_m = state.position_m, state.progress_m
        account.was_airborne, account.unseen_rounds = state.phase in AIRBORNE, 0

    def is_counting(self, uav: int) -> bool:
        return self._accounts[uav].was_airborne

    def remaining_j(self, uav: int) -> float:
        """By the autopilot if it says, and otherwise by the model. Infinite with no battery."""
        if not (capacity_j := self._config.batteries_j.get(uav)):
            return math.inf
        if (percent := self._uavs[uav].battery_percent) is not None:
            return capacity_j * percent / 100
        return max(capacity_j - self._accounts[uav].used_j, 0.0)

    def spare_for_route_j(self, uav: int, time_left_s: float) -> float:
        """What it may use before its last point. From there it lands, or is sent home."""
        state = self._uavs[uav]
        end_m = state.motion.path.points[-1]
        if uav not in self._config.batteries_j or self._lasts(state, time_left_s):
            return self._spare_j(uav, end_m[2])
        return self._spare_beyond_return_j(state, end_m)

    def can_fly(self, uav: int, route_m: list[Vector], time_left_s: float) -> bool:
        """At the speed with the best range. A route that saves energy is always allowed."""
        if uav not in self._config.batteries_j:
            return True
        state = self._uavs[uav]
        speeds_mps = (state.motion.max_speed_mps * step / 8 for step in range(1, 9))
        least_j_per_m = min(self._propulsion.power_w(speed) / speed for speed in speeds_mps)
        new_j, old_j = (
            least_j_per_m * FlightPath(way_m).length_m + self._climbs_j(way_m)
            for way_m in (route_m, _ahead_m(state))
        )
        return new_j <= max(self.spare_for_route_j(uav, time_left_s), old_j)

    def must_return(self, uav: int, slots_left: int) -> bool:
        """Unless it can last to the end of the run, and land at the end of its path."""
        state = self._uavs[uav]
        if uav not in self._config.batteries_j or state.phase != "on_path" or not state.position_m:
            return False
        if self._lasts(state, slots_left * self._config.slot_s):
            return False
        return self._spare_beyond_return_j(state, state.position_m) < 0

    def rehearse(self, uav: int, slot: int) -> None:
        """Puts the UAV where its nominal speed would have it at the start of that slot."""
        config, state = self._config, self._uavs[uav]
        path, share = state.motion.path, slot / config.slots
        state.phase, state.beacon_progress = "on_path", PathProgress(share * path.length_m)
        state.position_m = path.point_at(share * path.length_m)
        nominal_mps = path.length_m / (config.slots * config.slot_s)
        used_j = self._propulsion.power_w(nominal_mps) * slot * config.slot_s
        used_j += self._climbs_j(state.flown_m())
        if climb_mps := config.missions[uav].limits.max_climb_mps:  # A copter takes off first.
            used_j += self._propulsion.power_w(0.0, climb_mps) * path.points[0][2] / climb_mps
        self._accounts[uav].used_j = used_j

    def charge_return(self, uav: int) -> None:
        """A point lands at once, so its way home is charged in one sum."""
        state, account = self._uavs[uav], self._accounts[uav]
        if uav not in self._config.homes_m and state.position_m:
            energy_j = self._way_j(state, self._way_home_m(state, state.position_m))
            account.used_j += energy_j
            account.in_slots_j += energy_j

    def describe(self, record: UavRecord) -> None:
        record.energy_j = self._accounts[record.id].in_slots_j
        if record.id in self._config.batteries_j:
            record.battery_j = self.remaining_j(record.id)

    def restore(self, last: UavRecord) -> None:
        """After the UAV's state. The time for which the BS was down is not charged."""
        account = self._accounts[last.id]
        account.in_slots_j = last.energy_j or 0.0
        account.used_j = self._config.batteries_j.get(last.id, 0.0) - (last.battery_j or 0.0)
        self.see(last.id)

    def _spare_j(self, uav: int, height_m: float) -> float:
        """What it may use before a landing from that height."""
        reserve_j = self._config.energy.reserve * self._config.batteries_j.get(uav, 0.0)
        landing_s = height_m / DESCENT_MPS + TOUCHDOWN_S
        return self.remaining_j(uav) - reserve_j - self._propulsion.power_w(0.0) * landing_s

    def _lasts(self, state: UavState, time_s: float) -> bool:
        ahead_m = _ahead_m(state)
        needed_j = self._most_w(state) * time_s + self._climbs_j(ahead_m)
        return self._spare_j(state.uav, ahead_m[-1][2]) >= needed_j

    def _spare_beyond_return_j(self, state: UavState, from_m: Vector) -> float:
        way_m = self._way_home_m(state, from_m)
        # In the time to react, it may fly further away, and must come back that much too.
        margin_j = self._most_w(state) * (2 * REACTION_SLOTS * self._config.slot_s + TURNING_S)
        return self._spare_j(state.uav, way_m[-1][2]) - self._way_j(state, way_m) - margin_j

    def _most_w(self, state: UavState) -> float:
        top_mps = state.motion.max_speed_mps
        return max(self._propulsion.power_w(top_mps * step / 4) for step in range(5))

    def _way_j(self, state: UavState, way_m: list[Vector]) -> float:
        top_mps = state.motion.max_speed_mps
        level_j = self._propulsion.power_w(top_mps) * FlightPath(way_m).length_m / top_mps
        return level_j + self._climbs_j(way_m)

    def _flight_j(self, since: _Account, state: UavState, end_m: Vector, time_s: float) -> float:
        start_m = since.position_m or end_m
        climb_m, along_m = end_m[2] - start_m[2], state.progress_m - since.progress_m
        # Round a corner, it flew further than it got.
        level_m = max(math.dist(start_m[:2], end_m[:2]), math.sqrt(max(along_m**2 - climb_m**2, 0)))
        level_mps = min(level_m / time_s, 2 * state.motion.max_speed_mps)
        return self._propulsion.power_w(level_mps, climb_m / time_s) * time_s

    def _climbs_j(self, route_m: list[Vector]) -> float:
        climbs_m = (max(end[2] - start[2], 0.0) for start, end in pairwise(route_m))
        return self._propulsion.weight_n * sum(climbs_m)

    def _way_home_m(self, state: UavState, here_m: Vector) -> list[Vector]:
        mission = self._config.missions[state.uav]
        home_m = self._config.homes_m.get(state.uav, at_height(mission.path[0], 0.0))
        trail, height_m = [home_m, *state.flown_m()], max(here_m[2], mission.path[0][2])
        return route_home(here_m, trail, height_m, lambda leg: not breach(leg, mission.limits, 2.0))


def foreseen_return_slot(config: RunConfig, uav: int) -> int | None:
    """The slot in which its battery would send the UAV home, if it flew at its nominal speed."""
    state = UavState(uav, config.motions[uav], StreamAccount(config.missions[uav], False))
    batteries = Batteries(config, {uav: state})

    def must_return(slot: int) -> bool:
        batteries.rehearse(uav, slot)
        return batteries.must_return(uav, config.slots - slot)

    stride = math.ceil(config.slots / FORESIGHT_SAMPLES)
    for slot in (*range(0, config.slots, stride), config.slots - 1):
        if must_return(slot):
            return bisect_left(range(slot), True, max(slot - stride, 0), key=must_return)
    return None


def _ahead_m(state: UavState) -> list[Vector]:
    path = state.motion.path
    return path.between(state.beacon_progress.distance_m, path.length_m)
