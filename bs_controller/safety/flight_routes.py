"""Steering: checks the routes that a scheduler asks for, and follows which one each UAV flies.

A route becomes a numbered course, which is recorded and then sent in a grant. The agent's next fix
or beacon says which course it flies. A grant is void once the agent has had a later request, so
that answer is final, and there is never more than one course in doubt.
"""

import math
from collections.abc import Callable, Mapping, Sequence

from bs_controller.records import Event
from bs_controller.run_config import RunConfig
from bs_controller.safety.batteries import Batteries
from bs_controller.safety.separation import Separation
from bs_controller.safety.splicing import Splice, splice, stop_m
from bs_controller.uav_state import UavState
from protocol.messages import Course
from uav2x_common.geometry.fence import Corner, breach, leaves
from uav2x_common.geometry.motion import PathProgress, motion_along
from uav2x_common.geometry.path import FlightPath, Vector, moved
from uav2x_common.geometry.routes import LOWEST_FLOWN_M

ROOM_M = 1.0  # that a copter's route keeps from the fence, if its scenario's path does
HEADROOM_M = 0.5  # likewise, under the height limit
SIDES = [(math.sin(k * math.tau / 8), math.cos(k * math.tau / 8), 0.0) for k in range(8)]


class FlightRoutes:
    def __init__(
        self,
        config: RunConfig,
        uavs: Mapping[int, UavState],
        batteries: Batteries,
        separation: Separation | None,
        log: Callable[[Event], None],
    ) -> None:
        self.refusals: dict[int, str] = {}  # by UAV: why its last route was not taken up
        self.has_steered = bool(config.steered)
        self._config, self._uavs, self._log = config, uavs, log
        self.batteries, self._separation = batteries, separation
        self.offered: dict[int, Course] = {}
        self._numbers = dict.fromkeys(uavs, 0)
        self._last_checks: dict[int, tuple[object, Splice | str]] = {}  # by UAV

    def can_steer(self, uav: int) -> bool:
        return uav in self._config.steered and self._uavs[uav].takes_courses

    def fence_m(self, uav: int) -> tuple[Corner, ...]:
        return self._config.missions[uav].limits.fence

    def turning_point_m(self, uav: int) -> Vector:
        """The place ahead from which it can take any direction."""
        motion, (at, earliest_m) = self._uavs[uav].motion, self._earliest(uav)
        return motion.path.point_at(max(stop_m(motion, at), earliest_m))

    def check(self, uav: int, route_m: Sequence[Vector], time_left_s: float) -> Splice | str:
        """The path that the route would give, or why it cannot be flown. It changes nothing."""
        # One route is asked about for a refusal, for a prediction and for the grant.
        question, last = (tuple(route_m), time_left_s), self._last_checks.get(uav)
        if not last or last[0] != question:
            last = self._last_checks[uav] = question, self._check(uav, route_m, time_left_s)
        return last[1]

    def offer(self, uav: int, route_m: Sequence[Vector], time_left_s: float) -> Splice | None:
        """Records the route. Unless it is refused, its course is then in `offered`."""
        found = self.check(uav, route_m, time_left_s)
        if isinstance(found, str):
            self._refuse(uav, f"the BS refuses a route for UAV {uav}", found, tuple(route_m))
            return None
        self._numbers[uav] += 1
        path, number = found.motion.path, self._numbers[uav]
        self.offered[uav] = course = Course(
            number=number, start_m=path.start_m, path=tuple(path.points)
        )
        text = f"UAV {uav} is given route {number}"
        self._log(Event("route", text, uav, route_m=tuple(route_m), course=course))
        return found

    def hear(self, uav: int, number: int, refusal: str | None) -> None:
        """The course that an agent reports. A fix has no `refusal`, so its beacon settles that."""
        self._last_checks.clear()
        state, offered = self._uavs[uav], self.offered.get(uav)
        if offered and offered.number == number:
            self._log(Event("route_taken", f"UAV {uav} takes up route {number}", uav))
            self._take(uav)
        elif offered and refusal is not None:
            del self.offered[uav]
            text = f"UAV {uav} did not take up route {offered.number}"
            self._refuse(uav, text, refusal or "its grant was lost or late")
        if not number and state.course:
            self._log(Event("route_forgotten", f"UAV {uav} is back on its scenario's path", uav))
            self._follow(uav, None)

    def is_astray(self, uav: int, number: int) -> bool:
        """Whether it flies a course that this BS does not know."""
        return number != self._uavs[uav].course_number

    def replay(self, event: Event) -> None:
        if event.uav and event.course:
            self.offered[event.uav], self._numbers[event.uav] = event.course, event.course.number
        elif event.uav and event.kind == "route_taken":
            self._take(event.uav)
        elif event.uav and event.kind == "route_forgotten":
            self._follow(event.uav, None)
        elif event.uav and event.kind == "route_refused":
            self.offered.pop(event.uav, None)

    def _check(self, uav: int, route_m: Sequence[Vector], time_left_s: float) -> Splice | str:
        state, mission = self._uavs[uav], self._config.missions[uav]
        if uav not in self._config.steered:
            return "the UAV does not have `steer = true`"
        if not state.takes_courses:
            return "its agent cannot be steered"
        progress, to_the_end_m = state.beacon_progress, [*route_m, mission.path[-1]]
        found = splice(
            state.motion, mission.limits, progress.distance_m, *self._earliest(uav), to_the_end_m
        )
        if not found:
            return "the UAV is too fast to turn onto it"
        path = found.motion.path
        if reason := self._breach(uav, path.between(found.join_m, path.length_m)):
            return f"it {reason}"
        if (needed_s := found.motion.time_to_go_s(progress)) > time_left_s + 1e-9:
            return f"it takes {needed_s:.1f} s to the last point, and {time_left_s:.1f} s are left"
        ahead_m = path.between(progress.distance_m, path.length_m)
        if not self.batteries.can_fly(uav, ahead_m, time_left_s):
            return "the battery would not last"
        if self._separation and (other := self._separation.blocker(uav, found.motion)):
            return f"the UAV could never get past UAV {other} on it"
        return found

    def _take(self, uav: int) -> None:
        self.refusals.pop(uav, None)
        self._follow(uav, self.offered.pop(uav))

    def _follow(self, uav: int, course: Course | None) -> None:
        state = self._uavs[uav]
        if course:
            state.trail_m += state.motion.path.between(0.0, course.start_m)
            path = FlightPath(course.path, course.start_m)
            state.motion = motion_along(path, self._config.missions[uav].limits)
        else:
            state.trail_m, state.motion = [], self._config.motions[uav]
        state.course, state.finished = course, False
        if self._separation:
            self._separation.change_path(uav, state.motion)

    def _refuse(self, uav: int, text: str, reason: str, route_m: tuple[Vector, ...] = ()) -> None:
        self.refusals[uav] = reason
        self._log(Event("route_refused", f"{text}: {reason}", uav, route_m=route_m))

    def _earliest(self, uav: int) -> tuple[PathProgress, float]:
        """Where it may be when its grant comes, and the first place at which a route may join."""
        state, config = self._uavs[uav], self._config
        at = state.beacon_progress
        if config.clock == "realtime":
            at = state.motion.advance(at, at.speed_mps, config.slot_s)
        # Beyond all that this grant can claim, so that the claim holds on either path.
        reach_m = (
            self._separation.reach_m(uav, state.beacon_progress, config.slot_s)
            if self._separation
            else 0.0
        )
        return at, max(at.distance_m, reach_m)

    def _breach(self, uav: int, route_m: list[Vector]) -> str | None:
        mission, is_copter = self._config.missions[uav], uav in self._config.homes_m
        limits, lowest_m = mission.limits, LOWEST_FLOWN_M * is_copter
        if min(point[2] for point in route_m) < lowest_m - 1e-9:
            return f"goes under {lowest_m:g} m"
        if (reason := breach(route_m, limits)) or not is_copter:
            return reason
        top_m = max(point[2] for point in route_m) - 1e-9
        allowed_m = max(
            (limits.max_height_m or math.inf) - HEADROOM_M, *(p[2] for p in mission.path)
        )
        if top_m > allowed_m:
            return f"comes within {HEADROOM_M:g} m of the height limit"
        if (
            limits.fence
            and _is_cramped(route_m, limits.fence)
            and not _is_cramped(mission.path, limits.fence)
        ):
            return f"comes within {ROOM_M:g} m of the geofence"
        return None


def _is_cramped(route_m: Sequence[Vector], fence: Sequence[Corner]) -> bool:
    return any(leaves([moved(point, side, ROOM_M) for point in route_m], fence) for side in SIDES)
