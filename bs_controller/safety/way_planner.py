"""Keeps each flying UAV's way down short, within its battery, and out of the others' way."""

import math
from collections.abc import Iterator, Mapping

from bs_controller.run_config import RunConfig
from bs_controller.safety.airspace import JITTER_M, Airspace
from bs_controller.safety.batteries import Batteries
from bs_controller.safety.obstacles import Line, Obstacle, Obstacles
from bs_controller.safety.return_routes import MOST_POINTS, ReturnRoutes
from bs_controller.safety.ways_down import WaysDown
from bs_controller.uav_state import UavState
from uav2x_common.endurance import flight_s
from uav2x_common.geometry.path import FlightPath, Vector
from uav2x_common.geometry.routes import at_height, level_route, to_the_ground

LOOK_AHEAD_S, LOOK_AHEAD_SLOTS = 8.0, 3  # of full speed: what a UAV on its path intends to fly
INTENT_POINTS = 50
MARGIN_M = 0.3  # so that a way which has been planned stays good while UAVs drift
RETRY_S = 5.0  # between tries to find a better way than one that is still good
DETOUR_SHARE, DETOUR_S = 1.25, 8.0  # A way that takes this much longer than it could is replaced.
WARY_REFUSALS = 2


class WayPlanner:
    """A way leads home if one is clear and `bs_lost_action` asks for that, and else is short."""

    def __init__(
        self,
        config: RunConfig,
        uavs: Mapping[int, UavState],
        airspace: Airspace,
        ways: WaysDown,
        batteries: Batteries,
    ) -> None:
        self._config, self._uavs, self._batteries = config, uavs, batteries
        self._airspace, self._ways = airspace, ways
        self._untried_s = dict.fromkeys(uavs, 0.0)

    def note_intent(self, uav: int) -> None:
        """Note that a UAV is to fly on along its path."""
        state = self._uavs[uav]
        ahead_s = LOOK_AHEAD_S + LOOK_AHEAD_SLOTS * self._config.slot_s
        until_m = state.seen_at_m + ahead_s * state.motion.max_speed_mps
        *points_m, end_m = state.motion.path.between(state.seen_at_m, until_m)
        stride = math.ceil(len(points_m) / INTENT_POINTS)
        self._airspace.intents[uav] = Line([*points_m[::stride], end_m])

    def renew(self, uav: int) -> None:
        """Offer a UAV a new way if it needs one. Call once a round, after all intents are known."""
        state, held = self._uavs[uav], self._ways.held.get(uav)
        self._untried_s[uav] += self._config.slot_s
        # A departing UAV goes back along its way out, and then joins the route where it is now.
        is_on_path, here_m = state.phase == "on_path", state.position_m or state.start_m
        stem_m = [] if is_on_path else [state.start_m, *state.route_m[:0:-1]]
        if is_on_path:
            here_m = state.motion.path.point_at(state.seen_at_m)
        routes = ReturnRoutes(state, here_m, self._airspace.homes_m, self._config.separation_m)
        intents = list(self._intents(uav, here_m))
        held_m = self._ways.points_m(uav, held) if held else []
        is_good = bool(held_m) and self._is_good(uav, held_m, intents)
        if is_good and self._untried_s[uav] < RETRY_S:
            return
        self._untried_s[uav] = 0.0
        if is_good and not self._is_poor(state, here_m, held_m):
            return
        for route_m in self._candidates(uav, routes, here_m, intents):
            if is_good and self._rank(state, route_m) >= self._rank(state, held_m, DETOUR_S / 2):
                return
            if len(stem_m) + len(route_m) <= MOST_POINTS:
                self._ways.offer(uav, FlightPath([*stem_m, *route_m]).points, state.seen_at_m)
                return

    def obstacles(
        self, uav: int, routes: ReturnRoutes, here_m: Vector, intents: list[tuple[int, Line]]
    ) -> Obstacles:
        """Gather what a new way must avoid: all that is reserved, intents, and others' homes."""
        airspace, area = self._airspace, routes.area
        reserved = airspace.near(uav, airspace.reserved(), area, routes.reach_m)
        wishes = airspace.near(uav, intents, area, routes.reach_m, MARGIN_M)
        wishes += airspace.near(uav, self._homes(uav), area, routes.reach_m)
        eased = [one._replace(least_gap_m=0.0) for one in wishes]
        return Obstacles([*reserved, *eased], here_m, JITTER_M)

    def _candidates(
        self, uav: int, routes: ReturnRoutes, here_m: Vector, intents: list[tuple[int, Line]]
    ) -> Iterator[list[Vector]]:
        endurance, refusals = self._batteries.endurance(uav), self._ways.refusals[uav]
        obstacles = self.obstacles(uav, routes, here_m, intents)
        if self._goes_home(uav) and refusals < WARY_REFUSALS:
            homeward = routes.retraced(obstacles) if refusals else routes.home(obstacles)
            yield from filter(self._batteries.budget(uav).can_hold, homeward)
        # The agent has limits of its own. After each refusal, it is offered the next place.
        places = list(filter(endurance.can_set_out, routes.nearby(obstacles)))
        if not places and uav not in self._ways.held:
            places = list(routes.nearby(self.obstacles(uav, routes, here_m, [])))
        if places:
            yield places[max(refusals - WARY_REFUSALS, 0) % len(places)]

    def _is_good(self, uav: int, held_m: list[Vector], intents: list[tuple[int, Line]]) -> bool:
        airspace, line = self._airspace, Line(to_the_ground(held_m))
        near = airspace.near(uav, airspace.reserved(), line, extra_m=-MARGIN_M)
        near += airspace.near(uav, intents, line)
        is_clear = not (near and Obstacles(near, held_m[0], 0.0).blockers(line.points))
        return is_clear and self._batteries.budget(uav).can_hold(held_m)

    def _is_poor(self, state: UavState, here_m: Vector, held_m: list[Vector]) -> bool:
        best_m = [here_m]
        if self._goes_home(state.uav):
            home_m = self._airspace.homes_m[state.uav]
            best_m = level_route(here_m, at_height(home_m, max(here_m[2], state.start_m[2])))
        is_away, time_s = self._rank(state, held_m)
        return is_away or time_s > DETOUR_SHARE * flight_s(best_m, state.limits) + DETOUR_S

    def _rank(
        self, state: UavState, route_m: list[Vector], bonus_s: float = 0.0
    ) -> tuple[bool, float]:
        """Rank a way: one that should lead home and does not is worse, and then a slower one."""
        is_home = self._airspace.is_at_home(state.uav, route_m[-1])
        return self._goes_home(state.uav) and not is_home, flight_s(route_m, state.limits) - bonus_s

    def _goes_home(self, uav: int) -> bool:
        return self._config.missions[uav].bs_lost_action == "return"

    def _intents(self, uav: int, here_m: Vector) -> Iterator[tuple[int, Line]]:
        """Yield the others' intents, each as far as it can get while this UAV is where it is."""
        here, gap_m = Line([here_m]), self._config.separation_m + 2 * MARGIN_M
        for other, intent in self._airspace.intents.items():
            if other != uav and intent.is_near(here, gap_m):
                in_the_way = Obstacles([Obstacle(uav, here.legs_m, gap_m, gap_m)], here_m, 0.0)
                until_m = min(in_the_way.clear_m(intent), intent.path.length_m)
                yield other, Line(intent.path.between(0.0, until_m))
            elif other != uav:
                yield other, intent

    def _homes(self, uav: int) -> Iterator[tuple[int, Line]]:
        homes_m = self._airspace.homes_m
        for other, home_m in homes_m.items():
            if math.dist(home_m, homes_m[uav]) > self._config.separation_m - 2 * JITTER_M:
                yield other, Line([home_m])
                yield other, Line([home_m, at_height(home_m, self._uavs[other].start_m[2])])
