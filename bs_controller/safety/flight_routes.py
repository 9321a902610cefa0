"""Offers new routes to steered UAVs, and follows which one each of them flies.

A route becomes a numbered course, which is recorded and then sent in a grant. The agent's next fix
or beacon says which course it flies. A grant is void once the agent has had a later request, so
that answer is final, and there is never more than one course in doubt.
"""

import math
from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from bs_controller import events
from bs_controller.owner import StateOwner
from bs_controller.run_config import RunConfig
from bs_controller.safety.route_check import RouteCheck
from bs_controller.safety.separation import Separation
from bs_controller.safety.splicing import Splice
from bs_controller.uav_state import UavState
from protocol.messages import Beacon, Course, Fix, Poll
from uav2x_common.geometry.motion import motion_along
from uav2x_common.geometry.path import FlightPath, Vector


class FlightRoutes(StateOwner):
    def __init__(
        self,
        config: RunConfig,
        uavs: Mapping[int, UavState],
        separation: Separation | None,
        log: events.Log,
    ) -> None:
        self.refusals: dict[int, str] = {}  # by UAV: why its last route was not taken up
        self.offered: dict[int, Course] = {}
        self.numbers = dict.fromkeys(uavs, 0)  # of the last course that each was offered
        self._config, self._uavs, self._separation, self._log = config, uavs, separation, log

    def offer(self, uav: int, route_m: Sequence[Vector], check: RouteCheck) -> Splice | None:
        """Record the route. Unless it is refused, its course is then in `offered`."""
        found = check.check(self._uavs[uav].flying(), route_m)
        if isinstance(found, str):
            self._refuse(uav, f"the BS refuses a route for UAV {uav}", found, tuple(route_m))
            return None
        path, number = found.motion.path, self.numbers[uav] + 1
        course = Course(number=number, start_m=path.start_m, path=tuple(path.points))
        text = f"UAV {uav} is given route {number}"
        self._record(events.RouteOffered(text, uav, route_m=tuple(route_m), course=course))
        return found

    def hear_beacons(
        self, slot: int, polls: Mapping[int, Poll], beacons: Mapping[int, Beacon]
    ) -> None:
        for uav, beacon in beacons.items():
            self._hear(uav, beacon.course_number, beacon.course_refusal)
            self._slow(uav, beacon.max_speed_mps)

    def hear_fixes(self, fixes: Mapping[int, Fix]) -> None:
        for uav, fix in fixes.items():
            self._hear(uav, fix.course_number, None)

    def restore_event(self, event: events.Event) -> None:
        match event:
            case events.RouteOffered(uav=int(uav), course=Course() as course):
                self.offered[uav], self.numbers[uav] = course, course.number
            case events.RouteTaken(uav=int(uav)):
                self.refusals.pop(uav, None)
                self._follow(uav, self.offered.pop(uav))
            case events.RouteForgotten(uav=int(uav)):
                self._follow(uav, None)
            case events.RouteRefused(uav=int(uav)):
                self.offered.pop(uav, None)

    def _record(self, event: events.Event) -> None:
        """Log the event and act on it, exactly as a resumed BS will."""
        self._log(event)
        self.restore_event(event)

    def _hear(self, uav: int, number: int, refusal: str | None) -> None:
        """Take in the course that it flies. A fix has no `refusal`, so its beacon settles that."""
        offered = self.offered.get(uav)
        if offered and offered.number == number:
            self._record(events.RouteTaken(f"UAV {uav} takes up route {number}", uav))
        elif offered and refusal is not None:
            text = f"UAV {uav} did not take up route {offered.number}"
            self._refuse(uav, text, refusal or "its grant was lost or late")
        if not number and self._uavs[uav].course:
            self._record(events.RouteForgotten(f"UAV {uav} is back on its scenario's path", uav))

    def _slow(self, uav: int, own_mps: float | None) -> None:
        """Plan with the agent's own speed limit."""
        state, limits = self._uavs[uav], self._config.missions[uav].limits
        top_mps = min(own_mps or math.inf, limits.max_speed_mps)
        if top_mps != state.limits.max_speed_mps:
            state.limits = replace(limits, max_speed_mps=top_mps)
            self._set_path(state, state.motion.path)

    def _follow(self, uav: int, course: Course | None) -> None:
        state = self._uavs[uav]
        if course:
            state.trail_m += tuple(state.motion.path.between(0.0, course.start_m))
            self._set_path(state, FlightPath(course.path, course.start_m))
        else:
            state.trail_m = ()
            self._set_path(state, self._config.motions[uav].path)
        state.course, state.finished = course, False

    def _set_path(self, state: UavState, path: FlightPath) -> None:
        state.motion = motion_along(path, state.limits)
        if self._separation:
            self._separation.change_path(state.uav, state.motion)

    def _refuse(self, uav: int, text: str, reason: str, route_m: tuple[Vector, ...] = ()) -> None:
        self.refusals[uav] = reason
        self._record(events.RouteRefused(f"{text}: {reason}", uav, route_m=route_m))
