"""Lets UAVs follow one another home, where their routes share some of the air.

A follower's way down is its route as far as that is clear, and then a step aside to a place where
it could land. It waits before that step, and each new way takes it further. It keeps clear of the
whole routes of those before it in the queue, so nobody waits for a UAV behind it.
"""

import math
from collections.abc import Mapping

from bs_controller.run_config import RunConfig
from bs_controller.safety.airspace import JITTER_M, Airspace
from bs_controller.safety.obstacles import Line, Obstacles
from bs_controller.safety.return_routes import ReturnRoutes
from bs_controller.safety.way_planner import WayPlanner
from bs_controller.safety.ways_down import WaysDown
from bs_controller.uav_state import UavState
from uav2x_common.geometry.path import FlightPath, Vector
from uav2x_common.geometry.routes import to_the_ground

SHORT_OF_M = (1.0, 10.0, 25.0)  # of the place where its route is blocked, tried in turn
LEAST_STEP_M = 3.0


class Following:
    def __init__(
        self,
        config: RunConfig,
        uavs: Mapping[int, UavState],
        airspace: Airspace,
        ways: WaysDown,
        planner: WayPlanner,
    ) -> None:
        self.queue: dict[int, FlightPath] = {}  # the routes that are not yet clear to their ends
        self._separation_m, self._uavs = config.separation_m, uavs
        self._airspace, self._ways, self._planner = airspace, ways, planner

    def join(self, uav: int, route_m: list[Vector]) -> bool:
        """Offer a UAV the first way along that route, if there is any."""
        if has_way := self._offer(uav, route := FlightPath(route_m), 0.0, -math.inf):
            self.queue[uav] = route
            self._note_intent(uav)
        return has_way

    def advance(self) -> None:
        """Let each follower go as much further as is clear. Call once a round."""
        for uav, route in list(self.queue.items()):
            way = self._ways.offered.get(uav) or self._ways.held.get(uav)
            if not way or way.wait_m is None:
                del self.queue[uav]
                continue
            if self._uavs[uav].is_heard and uav not in self._ways.offered:
                self._offer(uav, route, way.wait_m, way.wait_m + LEAST_STEP_M)
            self._note_intent(uav)

    def ahead_of(self, uav: int) -> list[tuple[int, Line]]:
        """List what those before it in the queue have yet to be cleared for."""
        before = list(self.queue)
        before = before[: before.index(uav)] if uav in before else before
        return [
            (one, self._airspace.intents[one]) for one in before if one in self._airspace.intents
        ]

    def _note_intent(self, uav: int) -> None:
        way, route = self._ways.offered.get(uav) or self._ways.held[uav], self.queue[uav]
        if way.wait_m is not None and self._uavs[uav].is_heard:
            rest_m = route.between(way.wait_m, route.length_m)
            self._airspace.intents[uav] = Line(to_the_ground(rest_m))

    def _offer(self, uav: int, route: FlightPath, from_m: float, least_m: float) -> bool:
        airspace, ahead = self._airspace, self.ahead_of(uav)
        rest = Line(to_the_ground(route.between(from_m, route.length_m)))
        near = airspace.near(uav, [*airspace.reserved(), *ahead], rest)
        clear_m = from_m + Obstacles(near, rest.points[0], JITTER_M).clear_m(rest)
        if math.isinf(clear_m):
            self._ways.offer(uav, route.points)
            return True
        waits_m = [max(min(clear_m, route.length_m) - short_m, 0.0) for short_m in SHORT_OF_M]
        for wait_m in dict.fromkeys([*waits_m, 0.0]):
            if wait_m < least_m:
                break
            place_m = route.point_at(wait_m)
            routes = ReturnRoutes(self._uavs[uav], place_m, airspace.homes_m, self._separation_m)
            asides_m = list(routes.nearby(self._planner.obstacles(uav, routes, place_m, ahead)))
            if asides_m:
                aside_m = asides_m[self._ways.refusals[uav] % len(asides_m)]
                self._ways.offer(uav, [*route.between(0.0, wait_m), *aside_m[1:]], wait_m=wait_m)
                return True
        return False
