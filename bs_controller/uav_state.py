"""What the BS knows of each UAV between slots."""

import math
from dataclasses import dataclass, field

from bs_controller.records import Log, UavRecord
from bs_controller.stream_account import StreamAccount
from protocol.fields import Phase
from protocol.messages import Beacon, Course, Fix
from uav2x_common.geometry.motion import Motion, PathProgress
from uav2x_common.geometry.path import Vector

ARRIVAL_SLACK_M, ARRIVAL_RADIUS_M = 0.5, 3.0  # along the path, and from its end
AT_REST_MPS = 0.5
OUT_OF_THE_RUN: tuple[Phase, ...] = ("landed", "released", "failed")
PHASE_TEXT: dict[Phase, str] = {
    "waiting": "is on the ground",
    "departing": "is flying to its path",
    "on_path": "is on its path",
    "returning": "is returning or landing",
    "landed": "has landed",
    "released": "is no longer controlled by its agent",
    "failed": "has failed",
}


@dataclass
class UavState:
    """One UAV as its beacons and fixes have described it."""

    uav: int
    motion: Motion
    stream: StreamAccount
    instance: str | None = None
    has_max_age: bool = False  # whether its agent drops old datagrams
    flies_routes: bool = False  # whether its agent takes a route home from the BS
    takes_courses: bool = False  # whether its agent can be steered
    course: Course | None = None  # which `motion` follows, in place of the mission's path
    trail_m: list[Vector] = field(default_factory=list)  # the way to that course's first point
    phase: Phase | None = None
    status: str = ""
    alerts: tuple[str, ...] = ()
    position_m: Vector | None = None
    progress_m: float = 0.0  # at its last fix
    beacon_progress: PathProgress = field(default_factory=PathProgress)
    finished: bool = False
    route_m: tuple[Vector, ...] = ()
    asks_to_return: bool = False
    battery_percent: int | None = None
    # These three are about the last poll.
    is_heard: bool = False
    is_located: bool = False
    is_at_rest: bool = False

    @property
    def course_number(self) -> int:
        return self.course.number if self.course else 0

    def restore(self, slot: int, last: UavRecord) -> None:
        self.position_m, self.progress_m = last.position_m, last.progress_m
        self.phase, self.finished = last.phase, last.finished and last.route == self.course_number
        self.stream.restore(slot, last)

    def flown_m(self) -> list[Vector]:
        """The way that it has come, from the start of its path."""
        return [*self.trail_m, *self.motion.path.between(0.0, self.beacon_progress.distance_m)]

    def miss_beacon(self) -> None:
        self.is_heard = self.is_located = self.is_at_rest = False

    def hear_beacon(self, beacon: Beacon, log: Log, held_s: float) -> None:
        """`held_s` is the time since the last beacon, if both answered the order `hold`."""
        moved_m = (
            math.dist(beacon.position_m, self.position_m)
            if beacon.position_m and self.position_m
            else 0.0
        )
        self.is_at_rest = beacon.speed_mps < AT_REST_MPS / 10 and moved_m < AT_REST_MPS * held_s
        self.is_heard, self.is_located = True, beacon.position_m is not None
        self.route_m, self.asks_to_return = beacon.route, beacon.asks_to_return
        self.battery_percent = beacon.battery_percent
        if (beacon.phase, beacon.status) != (self.phase, self.status):
            reason = f": {beacon.status}" if beacon.status else ""
            log(beacon.phase, f"UAV {self.uav} {PHASE_TEXT[beacon.phase]}{reason}", self.uav)
        for alert in beacon.alerts:
            if alert not in self.alerts:
                log("alert", f"UAV {self.uav}: {alert}", self.uav)
        self.phase, self.status, self.alerts = beacon.phase, beacon.status, beacon.alerts
        self.position_m = beacon.position_m or self.position_m
        self.beacon_progress = PathProgress(
            min(beacon.progress_m, self.motion.path.length_m),
            min(beacon.speed_mps, self.motion.max_speed_mps),
        )

    def hear_fix(self, fix: Fix) -> None:
        if fix.position_m:
            path = self.motion.path
            self.position_m, self.progress_m = fix.position_m, fix.progress_m
            self.finished |= (
                self.phase == "on_path"
                and fix.progress_m >= path.length_m - ARRIVAL_SLACK_M
                and math.dist(fix.position_m, path.points[-1]) <= ARRIVAL_RADIUS_M
            )

    def record(self, slot: int, delivered_bytes: int) -> UavRecord:
        counts = self.stream.count(slot, delivered_bytes)
        return UavRecord(
            id=self.uav,
            position_m=self.position_m,
            cache_bytes=counts.cached,
            sensed_bytes=counts.sensed,
            delivered_bytes=delivered_bytes,
            dropped_bytes=counts.dropped,
            expired_bytes=self.stream.expired_bytes,
            progress_m=self.progress_m,
            phase=self.phase,
            finished=self.finished,
            route=self.course_number,
        )
