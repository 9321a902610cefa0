"""The ways down that the agents hold, so that the separation outlasts their links.

A way leads back along the UAV's path to a point, and by a route from there to the ground. So it
serves wherever on its claim the UAV stops. It is recorded, and then offered in the polls until a
beacon says whether the agent holds it. Until then, the old way and the new one are both reserved.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

from bs_controller.events import Log, WayOffered
from bs_controller.safety.airspace import Airspace
from bs_controller.safety.obstacles import Line
from bs_controller.uav_state import OUT_OF_THE_RUN, UavState
from protocol.messages import Beacon, Poll, WayDown
from uav2x_common.geometry.path import FlightPath, Vector
from uav2x_common.geometry.routes import joining_m, to_the_ground


class WaysDown:
    def __init__(self, uavs: Mapping[int, UavState], airspace: Airspace, log: Log) -> None:
        self.held: dict[int, WayDown] = {}
        self.offered: dict[int, WayDown] = {}
        self.refusals: Counter[int] = Counter()  # in a row
        self._uavs, self._airspace, self._log = uavs, airspace, log
        self._numbers: Counter[int] = Counter()

    def offer(
        self,
        uav: int,
        route_m: Sequence[Vector],
        from_m: float | None = None,
        wait_m: float | None = None,
    ) -> None:
        number, held = self._numbers[uav] + 1, self.held.get(uav)
        way = WayDown(number=number, route=tuple(route_m), from_m=from_m, wait_m=wait_m)
        text = f"UAV {uav} is offered way down {number}"
        self._log(event := WayOffered(text, uav, way=way, replaces=held.number if held else 0))
        self.restore(event)

    def restore(self, event: WayOffered) -> None:
        """Take in an offer. The agent holds that way, or the one that it replaces."""
        if (uav := event.uav) and (way := event.way):
            known = {one.number: one for one in (self.held.get(uav), self.offered.get(uav)) if one}
            self.held.pop(uav, None)
            if event.replaces in known:
                self.held[uav] = known[event.replaces]
            self.offered[uav], self._numbers[uav] = way, way.number
            self.reserve(uav)

    def hear(self, uav: int, poll: Poll, beacon: Beacon) -> bool:
        """Take in which way an agent holds, and return whether it has refused the poll's."""
        if beacon.phase == "returning" and not beacon.way_number:
            if beacon.route:  # It takes no other way now, and that route is its claim.
                self.forget(uav)
            return False
        ways = (self.offered.pop(uav, None), self.held.pop(uav, None))
        for way in filter(None, ways):
            if way.number == beacon.way_number:
                self.held[uav] = way
        has_refused = bool(poll.way_down and poll.way_down.number != beacon.way_number)
        if poll.way_down:
            self.refusals[uav] = self.refusals[uav] + 1 if has_refused else 0
        return has_refused and beacon.phase not in OUT_OF_THE_RUN

    def forget(self, uav: int) -> None:
        for table in (self.held, self.offered, self._airspace.ways):
            table.pop(uav, None)

    def reserve(self, uav: int) -> None:
        """Put all of a UAV's ways that it may yet fly into the airspace."""
        ways = filter(None, (self.held.get(uav), self.offered.get(uav)))
        self._airspace.ways[uav] = [self._rest_of(uav, way) for way in ways]

    def _rest_of(self, uav: int, way: WayDown) -> Line:
        """Leave out what a UAV that follows others home has flown. Its claim is its own account."""
        state, line = self._uavs[uav], Line(to_the_ground(self.points_m(uav, way)))
        if not (way.from_m is None and state.phase == "returning" and state.route_m):
            return line
        from_m = joining_m(line.path, state.position_m or line.points[0])
        return Line(line.path.between(min(from_m, way.wait_m or from_m), line.path.length_m))

    def points_m(self, uav: int, way: WayDown) -> list[Vector]:
        """List a way's points, from where the UAV was last seen."""
        if way.from_m is None:
            return list(way.route)
        state = self._uavs[uav]
        path = state.motion.path
        if way.from_m < path.start_m:  # It has been steered since.
            path = FlightPath([*state.trail_m, *path.points])
        return [*path.between(way.from_m, max(state.seen_at_m, way.from_m))[::-1], *way.route]
