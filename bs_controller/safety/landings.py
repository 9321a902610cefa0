"""The order in which UAVs come down, and the route that each gets."""

import math
from collections.abc import Iterator, Mapping

from bs_controller.run_config import RunConfig
from bs_controller.safety.claims import Claims, Clear
from bs_controller.safety.return_routes import ReturnRoutes, Urgency
from bs_controller.uav_state import OUT_OF_THE_RUN, UavState
from protocol.fields import Order
from uav2x_common.geometry.path import Vector
from uav2x_common.geometry.routes import at_height

LAST_RESORT_S = 15.0  # with nobody moving, for the way home to clear


class Landings:
    """Clears UAVs to come down, but only at rest, so that each route starts where its UAV is."""

    def __init__(
        self, config: RunConfig, uavs: Mapping[int, UavState], claims: Claims, clear: Clear
    ) -> None:
        self.diverted_m: dict[int, float] = {}  # how far from home a last resort would land
        self._config = config
        self._uavs = uavs
        self._claims = claims
        self._airspace = claims.airspace
        self._clear = clear
        self._jam_s = 0.0

    def clear(self, wanted: dict[int, Order]) -> None:
        """Clear those that have a way, of the UAVs that should come down. Call once a round."""
        claims, states = self._claims, self._uavs
        ready = {
            uav: here_m
            for uav in wanted
            if (here_m := states[uav].position_m) and states[uav].is_at_rest
            if states[uav].phase in ("waiting", "departing", "on_path")
            and not claims.is_landing(uav)
        }
        for uav, here_m in ready.items():
            claims.stop(uav, here_m)
        hovering = [uav for uav in ready if states[uav].phase != "waiting"]
        is_moving = any(
            states[uav].is_heard and uav not in ready and states[uav].phase not in OUT_OF_THE_RUN
            for uav in wanted
        )
        for urgency in self._urgencies(is_jammed=bool(hovering) and not is_moving):
            # The lowest first, because they are in the way of those above them.
            for uav in sorted(hovering, key=lambda uav: ready[uav][2]):
                if self._clear_one(uav, ready[uav], wanted, urgency) and urgency:
                    return  # With that one gone, the others may find better routes.
            if any(map(claims.is_landing, hovering)):
                return

    def _urgencies(self, is_jammed: bool) -> list[Urgency]:
        self._jam_s = self._jam_s + self._config.slot_s if is_jammed else 0.0
        if self._jam_s > LAST_RESORT_S:
            return list(Urgency)
        return [Urgency.USUAL, Urgency.JAMMED] if is_jammed else [Urgency.USUAL]

    def _clear_one(
        self, uav: int, here_m: Vector, wanted: Mapping[int, Order], urgency: Urgency
    ) -> bool:
        for order, route_m in self._ways_down(uav, here_m, wanted, urgency):
            ground_m = at_height(route_m[-1], 0.0)
            is_refused = any(_is_alike(route_m, old) for old in self._claims.refused[uav])
            if is_refused or self._airspace.obstacle(uav, [*route_m, ground_m]):
                continue
            away_m = math.dist(ground_m, self._airspace.homes_m[uav])
            self._clear(uav, order, route_m)
            self.diverted_m[uav] = away_m if urgency == Urgency.LAST_RESORT else 0.0
            return True
        return False

    def _ways_down(
        self, uav: int, here_m: Vector, wanted: Mapping[int, Order], urgency: Urgency
    ) -> Iterator[tuple[Order, list[Vector]]]:
        state = self._uavs[uav]
        if not state.is_located or (wanted[uav] == "land" and self._has_room(uav, here_m, wanted)):
            yield "land", [here_m]
            if not (state.is_located and urgency):
                return
        trail = [self._airspace.homes_m[uav], *state.flying().flown_m()]
        limits = self._config.missions[uav].limits
        routes = ReturnRoutes(here_m, trail, limits, self._config.separation_m)
        candidates = routes.candidates(urgency, has_refused=bool(self._claims.refused[uav]))
        for route_m in candidates if state.flies_routes else [routes.by_rtl()]:
            yield "return", route_m
        if urgency == Urgency.LAST_RESORT:
            yield "land", [here_m]

    def _has_room(self, uav: int, here_m: Vector, wanted: Mapping[int, Order]) -> bool:
        """Return whether the ground under it is nobody else's place to land."""
        airspace = self._airspace
        places_m = [claim[-1] for other, claim in airspace.claims.items() if other != uav]
        places_m += [airspace.homes_m[other] for other in wanted if wanted[other] == "return"]
        return all(math.dist(here_m[:2], place[:2]) >= airspace.separation_m for place in places_m)


def _is_alike(one: list[Vector], other: tuple[Vector, ...]) -> bool:
    """Compare two routes loosely. A hovering UAV drifts, so none is offered twice exactly."""
    return len(one) == len(other) and all(
        math.dist(a, b) < 2 for a, b in zip(one, other, strict=True)
    )
