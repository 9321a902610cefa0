"""The order in which UAVs come down, and the route that each gets."""

import math
from collections.abc import Iterator, Mapping
from enum import IntEnum
from itertools import chain

from bs_controller.run_config import RunConfig
from bs_controller.safety.airspace import JITTER_M, Lines
from bs_controller.safety.batteries import Batteries
from bs_controller.safety.claims import Claims, Clear
from bs_controller.safety.energy_budget import FOLLOWING_S
from bs_controller.safety.following import Following
from bs_controller.safety.obstacles import Line, Obstacles
from bs_controller.safety.return_routes import ReturnRoutes
from bs_controller.safety.ways_down import WaysDown
from bs_controller.uav_state import OUT_OF_THE_RUN, UavState
from protocol.fields import Order
from uav2x_common.endurance import flight_s
from uav2x_common.geometry.path import Vector
from uav2x_common.geometry.routes import at_height, to_the_ground

JAMMED_S, LAST_RESORT_S = 3.0, 15.0  # with nobody moving
SETTLING_S = 3.0  # from the end of a UAV's braking until it is at rest
MOST_REFUSALS = 6  # after which a UAV is offered no more routes round the others


class Urgency(IntEnum):
    """How badly a UAV needs a way down. Each level allows the routes of those before it."""

    USUAL = 0  # home, at its own height or above
    JAMMED = 1  # Nobody is moving, so waiting cannot help: under the others too.
    LAST_RESORT = 2  # not home, but near it, or near where it is


class Landings:
    """Clears UAVs to come down, but only at rest, so that each route starts where its UAV is."""

    def __init__(
        self,
        config: RunConfig,
        uavs: Mapping[int, UavState],
        batteries: Batteries,
        claims: Claims,
        ways: WaysDown,
        following: Following,
        clear: Clear,
    ) -> None:
        self.diverted_m: dict[int, float] = {}  # how far from home a last resort would land
        self._config, self._uavs, self._batteries = config, uavs, batteries
        self._claims, self._airspace, self._ways = claims, claims.airspace, ways
        self._following, self._clear = following, clear
        self._jam_s = 0.0
        self._settling_s: dict[int, float] = {}

    def clear(self, wanted: dict[int, Order]) -> None:
        """Clear those that have a way, of the UAVs that should come down. Call once a round."""
        claims, states, queue = self._claims, self._uavs, self._following.queue
        at_rest = {
            uav: here_m
            for uav in wanted
            if (here_m := states[uav].position_m) and states[uav].is_at_rest
            if uav in queue or self._is_waiting(uav)
        }
        for uav in at_rest.keys() - queue:
            claims.stop(uav, at_rest[uav])
        hovering = [uav for uav in at_rest if states[uav].phase != "waiting"]
        is_moving = any(
            states[uav].is_heard and uav not in at_rest and states[uav].phase not in OUT_OF_THE_RUN
            for uav in wanted
        )
        self._jam_s = self._jam_s + self._config.slot_s if hovering and not is_moving else 0.0
        urgency = Urgency((self._jam_s > JAMMED_S) + (self._jam_s > LAST_RESORT_S))
        braking = self._still_braking([uav for uav in wanted if uav not in at_rest])
        emptiest_j = min(map(self._batteries.spare_j, braking), default=math.inf)
        # The emptiest first, and then the lowest, which are in the way of those above them.
        for uav in sorted(hovering, key=lambda u: (self._batteries.spare_j(u), at_rest[u][2], u)):
            is_under_way = uav in self._ways.offered or (uav in queue and not urgency)
            if is_under_way or self._batteries.spare_j(uav) > emptiest_j:
                continue
            if self._clear_one(uav, at_rest[uav], wanted, urgency) and urgency:
                return  # With that one gone, the others may find better routes.

    def _is_waiting(self, uav: int) -> bool:
        is_flying = self._uavs[uav].phase in ("waiting", "departing", "on_path")
        return is_flying and not self._claims.is_landing(uav)

    def _still_braking(self, uavs: list[int]) -> list[int]:
        """List those that will soon be at rest. One that keeps drifting is not waited for."""
        states, slot_s = self._uavs, self._config.slot_s
        self._settling_s = {
            uav: 0.0
            if states[uav].beacon_progress.speed_mps
            else self._settling_s.get(uav, 0) + slot_s
            for uav in uavs
            if self._is_waiting(uav) and states[uav].is_heard
        }
        return [uav for uav, time_s in self._settling_s.items() if time_s <= SETTLING_S + slot_s]

    def _clear_one(
        self, uav: int, here_m: Vector, wanted: Mapping[int, Order], urgency: Urgency
    ) -> bool:
        state, airspace, column_m = self._uavs[uav], self._airspace, to_the_ground([here_m])
        lands_here = wanted.get(uav) == "land" and self._has_room(uav, here_m, wanted)
        if (lands_here or not state.is_located) and uav not in self._following.queue:
            if not airspace.obstacle(uav, column_m, airspace.reserved()):
                self._clear(uav, "land", [here_m])
                return True
            if not airspace.obstacle(uav, column_m, airspace.settled()):
                airspace.intents[uav] = Line(column_m)
                if urgency < Urgency.LAST_RESORT:
                    return False
            if not urgency:
                return False
        if not state.is_located:
            return False
        if not self._batteries.budget(uav).can_get_home():
            urgency = Urgency.LAST_RESORT
        routes = ReturnRoutes(state, here_m, airspace.homes_m, self._config.separation_m)
        if (route_m := self._route_home_m(uav, routes, here_m, urgency)) and self._send(
            uav, route_m
        ):
            return True
        return urgency == Urgency.LAST_RESORT and self._divert(uav, routes, here_m)

    def _route_home_m(
        self, uav: int, routes: ReturnRoutes, here_m: Vector, urgency: Urgency
    ) -> list[Vector] | None:
        """Choose between a route that is free now, and a shorter one for which it must wait."""
        airspace, state = self._airspace, self._uavs[uav]
        ahead = self._following.ahead_of(uav)
        taken = [*airspace.reserved(), *ahead]

        def best_m(lines: Lines) -> list[Vector] | None:
            obstacles = self._obstacles(uav, routes, here_m, lines)
            return next(
                self._acceptable(uav, self._homeward(uav, routes, obstacles, urgency)), None
            )

        if urgency or uav in self._following.queue:
            return best_m(taken)
        short_m = best_m(self._lasting() if state.takes_ways else [*airspace.settled(), *ahead])
        if not short_m:
            return None
        obstacles = self._obstacles(uav, routes, here_m, taken)
        if not (blockers := obstacles.blockers(to_the_ground(short_m))):
            return short_m
        wait_s = FOLLOWING_S * sum(map(self._claims.is_landing, blockers)) + 2 * self._config.slot_s
        free_m = best_m(taken)
        if free_m and flight_s(free_m, state.limits) < flight_s(short_m, state.limits) + wait_s:
            return free_m
        return short_m

    def _lasting(self) -> Iterator[tuple[int, Line]]:
        """Yield what will still be in the way when those that are coming down have landed."""
        for other, line in self._airspace.settled():
            state = self._uavs[other]
            if (
                self._claims.is_landing(other)
                and state.is_heard
                and state.phase not in OUT_OF_THE_RUN
            ):
                yield other, Line([at_height(self._claims.clearances[other].route_m[-1], 0.0)])
            else:
                yield other, line

    def _homeward(
        self, uav: int, routes: ReturnRoutes, obstacles: Obstacles, urgency: Urgency
    ) -> Iterator[list[Vector]]:
        if not self._uavs[uav].flies_routes:
            return routes.by_rtl(obstacles)
        refusals = len(self._claims.refused[uav])
        retraced = routes.retraced(obstacles) if refusals else ()
        others = routes.home(obstacles, bool(urgency)) if refusals < MOST_REFUSALS else ()
        return chain(retraced, others)

    def _divert(self, uav: int, routes: ReturnRoutes, here_m: Vector) -> bool:
        """Send a UAV to land away from home: near it, or else near where it is."""
        state, airspace = self._uavs[uav], self._airspace
        obstacles = self._obstacles(uav, routes, here_m, airspace.reserved())
        places = chain(routes.near_home(obstacles), routes.nearby(obstacles))
        route_m = next(self._acceptable(uav, places if state.flies_routes else iter(())), None)
        if route_m and self._send(uav, route_m):
            end_m = route_m[-1]
        elif way := self._ways.held.get(uav):
            self._ways.offer(uav, way.route, way.from_m)
            self._clear(uav, "return", [here_m, end_m := way.route[-1]])
        elif not obstacles.blockers(to_the_ground([here_m])):
            self._clear(uav, "land", [end_m := here_m])
        else:
            return False
        if not airspace.is_at_home(uav, end_m):
            self.diverted_m[uav] = math.dist(end_m[:2], airspace.homes_m[uav][:2])
        return True

    def _send(self, uav: int, route_m: list[Vector]) -> bool:
        """Clear a UAV for a route. One that cannot follow others waits until all of it is free."""
        airspace = self._airspace
        if self._uavs[uav].takes_ways:
            can_go = self._following.join(uav, route_m)
        else:
            taken = [*airspace.reserved(), *self._following.ahead_of(uav)]
            can_go = not airspace.obstacle(uav, to_the_ground(route_m), taken)
        if can_go:
            self._clear(uav, "return", route_m)
            self.diverted_m.pop(uav, None)
        else:
            airspace.intents[uav] = Line(to_the_ground(route_m))
        return can_go

    def _obstacles(self, uav: int, routes: ReturnRoutes, here_m: Vector, lines: Lines) -> Obstacles:
        near = self._airspace.near(uav, lines, routes.area, routes.reach_m)
        return Obstacles(near, here_m, JITTER_M)

    def _acceptable(self, uav: int, routes_m: Iterator[list[Vector]]) -> Iterator[list[Vector]]:
        refused_m = self._claims.refused[uav]
        new_m = (one for one in routes_m if not any(_is_alike(one, old) for old in refused_m))
        return filter(self._batteries.endurance(uav).can_set_out, new_m)

    def _has_room(self, uav: int, here_m: Vector, wanted: Mapping[int, Order]) -> bool:
        """Return whether the ground under it is nobody else's place to land."""
        airspace = self._airspace
        places_m = [claim.points[-1] for other, claim in airspace.claims.items() if other != uav]
        places_m += [airspace.homes_m[other] for other in wanted if wanted[other] == "return"]
        return all(math.dist(here_m[:2], place[:2]) >= airspace.separation_m for place in places_m)


def _is_alike(one: list[Vector], other: tuple[Vector, ...]) -> bool:
    """Compare two routes loosely. A hovering UAV drifts, so none is offered twice exactly."""
    return len(one) == len(other) and all(
        math.dist(a, b) < 2 for a, b in zip(one, other, strict=True)
    )
