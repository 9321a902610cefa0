"""What the agent needs from a vehicle of any kind."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from protocol.fields import AIRBORNE, Order, Phase
from protocol.messages import Charge, Course, Mission, WayDown
from uav2x_common.geometry.motion import PathProgress
from uav2x_common.geometry.path import FlightPath, Vector
from uav_agent.flight.findings import Finding
from uav_agent.flight.limits import Envelope, OwnLimits
from uav_agent.flight_state import FlightState, HeldWay


class Flight(ABC):
    """One mission's flight. The agent sets `order` and `cruise_mps`, and calls `update`."""

    is_own_vehicle = False  # With no autopilot, only the stored state says where the UAV is.

    def __init__(self, mission: Mission, state: FlightState, own: OwnLimits) -> None:
        course = state.course
        self.path = FlightPath(course.path, course.start_m) if course else FlightPath(mission.path)
        self.course_refusal = ""  # why the last course was not taken up
        self.state = state
        self.order: Order = "hold"
        self.cruise_mps = 0.0
        self.position_m: Vector | None = None
        self.progress = PathProgress(state.progress_m)
        self.peak_speed_mps = 0.0
        self.time_left_s = math.inf  # of the run
        self.is_alone = False  # whether it has given the BS up, and must come down by itself
        self.battery_percent: int | None = None
        self.ground_m: float | None = None
        self.doubt_m = 0.0
        self.alerts: tuple[str, ...] = ()
        self.return_reason: str | None = None  # why it cannot go on, if it cannot
        self.findings: list[Finding] = []  # of the last preflight check
        self.envelope = Envelope(mission.limits, own)
        if state.phase == "failed" and not state.has_flown:
            self.enter("waiting")  # The operator may have fixed the cause before this restart.

    @abstractmethod
    def update(self, now_s: float) -> None: ...

    @property
    def route_m(self) -> Sequence[Vector]:
        """What the UAV has yet to fly off its path."""
        return self.state.landing_route_m if self.state.phase in AIRBORNE else ()

    @property
    def charge(self) -> Charge | None:
        return None

    def accept_route(self, route_m: Sequence[Vector]) -> bool:
        """Take the BS's route home. Refuse one that breaks a limit, and ignore a second one."""
        state = self.state
        if state.phase in ("departing", "on_path") and not state.landing_route_m:
            if not self._can_fly(route_m):
                return False
            state.landing_route_m, state.is_route_assigned, state.way = tuple(route_m), True, None
        return True

    def accept_way(self, way: WayDown) -> bool:
        """Hold a new way down, unless it breaks a limit, or the UAV is past changing its way."""
        state = self.state
        if state.way and state.way.number == way.number:
            return True
        is_open = state.phase in ("waiting", "departing", "on_path") and not state.landing_route_m
        if not (is_open or state.way) or not self._can_fly(way.route):
            return False
        state.way = HeldWay(way.number, way.route, way.from_m, way.wait_m)
        return True

    def _can_fly(self, route_m: Sequence[Vector]) -> bool:
        return self._keeps_limits(route_m)

    def _keeps_limits(self, route_m: Sequence[Vector]) -> bool:
        over_m = max(route_m[0][2] - self.envelope.ceiling_m, 0.0)  # It may hover just over.
        is_too_low = self.envelope.is_under_the_floor(route_m[-1:])
        return not (is_too_low or self.envelope.breach(route_m, over_m + 1e-9))

    @property
    def course_number(self) -> int:
        return self.state.course.number if self.state.course else 0

    def take_course(self, course: Course) -> None:
        """Take up a grant's course, if the UAV can go on from where it is, at its speed."""
        path = FlightPath(course.path, course.start_m)
        ahead_m = path.between(self.progress.distance_m, path.length_m)
        if reason := self.envelope.breach(ahead_m):
            self.course_refusal = f"it {reason}"
        elif self.state.phase != "on_path" or self.return_reason:
            self.course_refusal = "the UAV is not flying its path"
        elif not self._switch_to(path):
            self.course_refusal = "the UAV cannot join it from where it is, at its speed"
        else:
            self._keep(course, path)

    def restore_course(self, course: Course) -> None:
        """Take up a welcome's course, which an earlier agent flew but died before storing."""
        path = FlightPath(course.path, course.start_m)
        is_new = course.number > self.course_number and not self.state.landing_route_m
        if is_new and self.state.phase != "returning" and not self.envelope.breach(path.points):
            self._keep(course, path)
            at_m = min(max(self.progress.distance_m, path.start_m), path.length_m)
            self.progress = PathProgress(at_m)
            self._start_again()

    @abstractmethod
    def _switch_to(self, path: FlightPath) -> bool:
        """Fly on along that path, if that is possible."""

    @abstractmethod
    def _start_again(self) -> None:
        """Start from a changed path and progress. The vehicle may be elsewhere."""

    def _keep(self, course: Course, path: FlightPath) -> None:
        """Store the course, and extend the trail home by the points that no short cut can skip."""
        trail_m = list(self.state.trail_m)
        for point_m in self.path.between(0.0, path.start_m):
            if len(trail_m) > 1 and not self.envelope.breach([trail_m[-2], point_m]):
                trail_m.pop()
            trail_m.append(point_m)
        if (way := self.state.way) and way.from_m is not None and way.from_m < path.start_m:
            way.route_m = (*self.path.between(way.from_m, path.start_m)[::-1], *way.route_m)
            way.from_m = path.start_m
        self.state.course, self.state.trail_m, self.path = course, tuple(trail_m), path

    def enter(self, phase: Phase, status: str = "") -> None:
        self.state.phase, self.state.status = phase, status
        self.state.has_flown |= phase in AIRBORNE
        if phase not in ("waiting", *AIRBORNE):
            self.state.way = None
