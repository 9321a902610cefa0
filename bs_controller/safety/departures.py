"""The order in which UAVs leave the ground."""

from collections.abc import Mapping

from bs_controller.run_config import RunConfig
from bs_controller.safety.claims import Claims, Clear
from bs_controller.safety.obstacles import Line
from bs_controller.uav_state import UavState
from uav2x_common.geometry.gaps import comes_within
from uav2x_common.geometry.path import Vector
from uav2x_common.geometry.routes import level_route

PATIENCE_S = 120.0  # with nobody moving, for a UAV that has no position yet
LAST_TRY_S = 15.0


class Departures:
    """Clears take-offs. Out of patience, it lets a UAV block another, which then takes off late."""

    def __init__(
        self, config: RunConfig, uavs: Mapping[int, UavState], claims: Claims, clear: Clear
    ) -> None:
        self.stranded: set[int] = set()  # on the ground, and not worth holding up slot 0 for
        self._slot_s = config.slot_s
        self._uavs = uavs
        self._claims = claims
        self._clear = clear
        self._jam_s = 0.0

    def clear(self, uavs: list[int]) -> None:
        """Clear those that can take off, of the UAVs that should be flying. Call once a round."""
        claims, states, airspace = self._claims, self._uavs, self._claims.airspace
        routes_m = {
            uav: level_route(airspace.homes_m[uav], states[uav].motion.path.points[0])
            for uav in uavs
            if states[uav].phase in (None, "waiting") and uav not in claims.clearances
        }
        for uav in [uav for uav in routes_m if states[uav].is_located]:
            heeded_m = routes_m if self._jam_s < PATIENCE_S else {uav: routes_m[uav]}
            if blocked_departure(uav, heeded_m, airspace.separation_m):
                continue
            if not airspace.obstacle(uav, routes_m[uav], airspace.reserved()):
                self._clear(uav, "fly", routes_m.pop(uav))
            elif not airspace.obstacle(uav, routes_m[uav], airspace.settled()):
                airspace.intents[uav] = Line(routes_m[uav])
        is_moving = any(uav in claims.clearances and states[uav].is_heard for uav in uavs)
        if routes_m and not is_moving and any(states[uav].is_located for uav in uavs):
            self._jam_s += self._slot_s
        has_tried_all = self._jam_s > PATIENCE_S + LAST_TRY_S
        self.stranded = set(routes_m) if has_tried_all and not is_moving else set()


def blocked_departure(uav: int, routes_m: Mapping[int, list[Vector]], gap_m: float) -> int | None:
    """Find one whose way this UAV would block, as it hovers at its start until slot 0.

    `routes_m` has each waiting UAV's way to its path.
    """
    start_m = routes_m[uav][-1:]
    blocked = (
        other for other, route_m in routes_m.items() if comes_within(start_m, route_m, gap_m)
    )
    return next((other for other in blocked if other != uav), None)
