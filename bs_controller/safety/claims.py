"""Keeps every UAV's claim in step with its beacons and its clearance, on its path and off it."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple

from bs_controller.records import UavRecord
from bs_controller.run_config import RunConfig
from bs_controller.safety.airspace import Airspace
from bs_controller.safety.obstacles import Line
from bs_controller.safety.separation import CLAIMED_SLOTS, Separation
from bs_controller.uav_state import OUT_OF_THE_RUN, UavState
from protocol.fields import Order
from uav2x_common.geometry.path import Vector
from uav2x_common.geometry.routes import at_height, to_the_ground

CARRIED_M = 1.5  # A UAV that stands this far from where it was cleared needs a new clearance.


class Clearance(NamedTuple):
    """An order, with the route that the BS keeps clear for it."""

    order: Order
    route_m: tuple[Vector, ...] = ()


Clear = Callable[[int, Order, list[Vector]], None]  # records a clearance, and claims its route


class Claims:
    """Holds the claims. A silent UAV's outlasts even a restart, as every clearance is recorded."""

    def __init__(self, config: RunConfig, uavs: Mapping[int, UavState]) -> None:
        self.airspace = Airspace(config.separation_m, config.homes_m)
        self.separation = Separation(config.motions, config.separation_m, self._off_path_obstacle)
        self.clearances: dict[int, Clearance] = {}
        self.refused: dict[int, list[tuple[Vector, ...]]] = defaultdict(list)
        self._uavs = uavs
        self._slot_s = config.slot_s
        self._on_path: set[int] = set()
        self._unseen_grants: Counter[int] = Counter()

    def is_landing(self, uav: int) -> bool:
        return uav in self.clearances and self.clearances[uav].order != "fly"

    def clear(self, uav: int, clearance: Clearance) -> None:
        self.clearances[uav], route_m = clearance, clearance.route_m
        if clearance.order == "fly":
            self.airspace.homes_m[uav] = route_m[0]
            self._claim_off_path(uav, list(route_m))
            return
        self.separation.release(uav)
        if clearance.order != "return" or not self._uavs[uav].takes_ways:
            self._claim_off_path(uav, to_the_ground(route_m))
        elif self._uavs[uav].phase != "returning":  # Its way down has as much as it may fly.
            self._claim_off_path(uav, [route_m[0]])

    def refuse(self, uav: int) -> None:
        """Withdraw a clearance to return, whose route the agent has refused."""
        if self.is_landing(uav) and self._uavs[uav].phase != "returning":
            self.refused[uav].append(self.clearances.pop(uav).route_m)

    def stop(self, uav: int, here_m: Vector) -> None:
        """Withdraw the clearance of a UAV that is at rest, and will not go on to its path."""
        self.clearances.pop(uav, None)
        if uav not in self._on_path:
            self._claim_off_path(uav, [here_m])

    def update_airspace(self) -> None:
        for uav in self._on_path:
            self.airspace.claim(uav, self.separation.claimed_m(uav))

    def hear(self, uav: int, is_held: bool) -> None:
        """Update a claim after a beacon. `is_held` says that its order was not `fly`."""
        state = self._uavs[uav]
        self.airspace.doubts_m[uav] = state.doubt_m
        if state.ground_m is not None:
            self.airspace.grounds_m[uav] = state.ground_m
            self.separation.set_ground(uav, state.ground_m)
        if self.is_landing(uav) and self._has_refused(state):
            self.refuse(uav)
        if self.is_landing(uav) and state.phase in ("departing", "on_path"):
            return
        if state.phase != "on_path" and uav in self.clearances and not self.is_landing(uav):
            self.separation.release(uav)  # It is not on its path yet, whatever was assumed.
            self.airspace.claim(uav, self.clearances[uav].route_m)
        if state.phase == "on_path":
            self.clearances.pop(uav, None)
            self.separation.hear(uav, state.beacon_progress, is_held)
            self._on_path.add(uav)
        elif state.phase in ("departing", "returning"):
            if state.position_m and (state.route_m or uav not in self.clearances):
                self._claim_off_path(uav, [state.position_m, *state.route_m])
                if len(state.route_m) > 2 and state.phase == "returning":
                    self.separation.release(uav)  # Until it has a route, it brakes on its path.
        elif state.phase == "waiting":
            self._hear_waiting(state)
        else:
            self.clearances.pop(uav, None)
            self._place(state)

    def restore_clearance(self, uav: int, clearance: Clearance) -> None:
        self.clear(uav, clearance)
        if clearance.order == "fly":
            # It may have reached its path, and had a grant in a slot that was never recorded.
            self.separation.assume(uav, 0.0, (1 + CLAIMED_SLOTS) * self._slot_s)
            self.airspace.claim(uav, [*clearance.route_m, *self.separation.claimed_m(uav)])

    def restore(self, record: UavRecord) -> None:
        """Restore a claim from a slot. Call for each slot in turn, after all the clearances."""
        uav = record.id
        was_granted = record.planned_position_m is not None
        self._unseen_grants[uav] = self._unseen_grants[uav] + was_granted if record.missed else 0
        if self.is_landing(uav):
            return
        if record.phase == "on_path":
            # The last BS may have granted one more slot than it recorded.
            slots = self._unseen_grants[uav] + 1 + CLAIMED_SLOTS
            self.clearances.pop(uav, None)
            self.separation.assume(uav, record.progress_m, slots * self._slot_s)
            self._on_path.add(uav)
        elif record.phase in OUT_OF_THE_RUN:
            self._place(self._uavs[uav])

    def _has_refused(self, state: UavState) -> bool:
        order, route_m = self.clearances[state.uav]
        was_sent = order == "return" and state.flies_routes and not state.takes_ways
        return was_sent and state.phase in ("departing", "on_path") and state.route_m != route_m

    def _hear_waiting(self, state: UavState) -> None:
        uav, clearance = state.uav, self.clearances.get(state.uav)
        if not (state.position_m and uav in self.airspace.homes_m):
            return
        home_m = at_height(state.position_m, 0.0)
        if not clearance or math.dist(home_m, clearance.route_m[0]) > CARRIED_M:
            self.clearances.pop(uav, None)
            self.airspace.homes_m[uav] = home_m
            self._claim_off_path(uav, [home_m])

    def _place(self, state: UavState) -> None:
        """Make a UAV that is out of the run an obstacle where it was last seen."""
        uav, place_m = state.uav, state.position_m
        self.separation.release(uav)
        self._on_path.discard(uav)
        if uav not in self.airspace.homes_m:
            self.airspace.claims.pop(uav, None)  # A simulated point is nowhere once it has landed.
        elif place_m:
            is_down = state.phase == "landed" or place_m[2] < 1
            self.airspace.claim(uav, [at_height(place_m, 0.0) if is_down else place_m])

    def _claim_off_path(self, uav: int, route_m: list[Vector]) -> None:
        self._on_path.discard(uav)
        self.airspace.claim(uav, route_m)

    def _off_path_obstacle(self, uav: int, route_m: list[Vector]) -> int | None:
        """Find who is in the way, apart from the claims on paths that `Separation` sees to."""
        airspace, is_in_doubt = self.airspace, self._uavs[uav].doubt_m > 0
        lines = list(airspace.way_lines())
        for other, claim in airspace.claims.items():
            if other not in self._on_path:
                lines.append((other, claim))
            elif is_in_doubt or self._uavs[other].doubt_m:
                lines.append((other, Line(self.separation.claimed_m(other))))
        return airspace.obstacle_on_path(uav, route_m, lines) if lines else None
