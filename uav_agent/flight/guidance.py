"""Streams the targets that take the vehicle along a path, and watches whether it follows them."""

import math
from collections.abc import Sequence

from uav2x_common.geometry.motion import (
    SAME_PLACE_M,
    SMOOTHING_S,
    TICK_S,
    InertialMotion,
    PathProgress,
)
from uav2x_common.geometry.path import ZERO, FlightPath, Vector, clipped, difference, moved
from uav_agent.autopilot.autopilot import GUIDED_TIMEOUT_S, Autopilot
from uav_agent.autopilot.target import Target
from uav_agent.flight.follower import PathFollower
from uav_agent.flight.limits import Envelope
from uav_agent.flight.locator import Locator

MAX_ACCEL_MPS2 = 5.0
UNWIND_S = 0.4  # for a copter to shed its acceleration
GATHER_SPEED_S = 4.0  # to reach the operator's own speed limit
CATCH_UP_PER_S = 1.0  # what ArduCopter adds to the speed for each metre that it is behind
CHASE_S = 2.0  # in which to close a gap to the target
CLOSE_M = 1.0
STILL_MPS = 0.4
OFF_COURSE_M = 3.0
MAX_LAG_M = 8.0  # The target stops until a vehicle that is this far from it catches up.
SETTLE_S = 10.0  # In gusts, a vehicle may never be quite still, or quite in its place.
GIVE_UP_S = 30.0  # of being off course


class Guidance:
    """Guides the vehicle along a path. With none to follow, it can only brake."""

    def __init__(self, autopilot: Autopilot, locator: Locator, envelope: Envelope) -> None:
        self.error_m = 0.0  # from the vehicle to its target
        self.target_m: Vector | None = None
        self._autopilot = autopilot
        self._locator = locator
        self._envelope, self._limits = envelope, envelope.limits
        self._is_strict = envelope.is_slowed
        self._follower: PathFollower | None = None
        self._is_chasing = False
        self._guided_s = self._sent_s = -float("inf")
        # When each was last so.
        self._on_course_s = self._moving_s = self._free_s = locator.now_s

    @property
    def progress(self) -> PathProgress:
        return self._follower.progress if self._follower else PathProgress()

    @property
    def is_lagging(self) -> bool:
        return self.error_m > MAX_LAG_M or self._off_course_s > SETTLE_S

    @property
    def is_stuck(self) -> bool:
        return self._off_course_s > GIVE_UP_S

    @property
    def is_held_up(self) -> bool:
        """Whether the vehicle stays still over its target, as it does on the ground."""
        return self._follower is not None and self._guided_s - self._free_s > SETTLE_S

    @property
    def has_arrived(self) -> bool:
        is_there = self.error_m < (OFF_COURSE_M if self._has_waited else CLOSE_M)
        return self._follower is not None and self._follower.arrived and is_there

    @property
    def is_at_rest(self) -> bool:
        """Whether the vehicle has stopped. Without a position, the target alone decides."""
        if self._follower and not self._follower.is_at_rest:
            return False
        estimate = self._locator.estimate
        return not estimate or math.hypot(*estimate.velocity_mps) <= STILL_MPS or self._has_waited

    @property
    def route_m(self) -> list[Vector]:
        """The rest of the path, from a little behind the vehicle."""
        if not self._follower:
            return []
        path, (at_m, speed_mps) = self._follower.motion.path, self._follower.progress
        return path.between(at_m - speed_mps * SMOOTHING_S - self.error_m, path.length_m)

    def motion_along(self, path: FlightPath) -> InertialMotion:
        accel_mps2 = min(self._limits.max_accel_mps2 or 2.0, MAX_ACCEL_MPS2)
        return InertialMotion(path, self._limits, accel_mps2)

    def follow(self, motion: InertialMotion, progress: PathProgress) -> None:
        self.let_go()
        self._follower = PathFollower(motion, progress, self._locator.now_s)

    def switch_to(self, motion: InertialMotion) -> None:
        """Change to a path that the moving point is on too, with no jump in the targets."""
        if self._follower:
            self._follower.motion = motion

    def extend_route(self, onward_m: Sequence[Vector]) -> bool:
        """Go on from the end of the present route, if that is where this one starts."""
        points_m = self._follower.motion.path.points if self._follower else []
        if can_extend := bool(points_m) and math.dist(points_m[-1], onward_m[0]) < SAME_PLACE_M:
            self.switch_to(self.motion_along(FlightPath([*points_m, *onward_m[1:]])))
        return can_extend

    def follow_route(self, route_m: Sequence[Vector]) -> None:
        self.follow(self.motion_along(FlightPath(route_m)), PathProgress())

    def let_go(self) -> None:
        """Drop the path, for when the targets have had a gap and the vehicle may be anywhere."""
        self._follower, self.target_m, self.error_m = None, None, 0.0
        self._is_chasing = False
        self._on_course_s = self._moving_s = self._free_s = self._locator.now_s

    def send_target(self, cruise_mps: float, may_chase: bool = False) -> None:
        """Send the next target. With no position, stop on the path: the autopilot may have one.

        With `may_chase`, a vehicle that falls behind is guided by its velocity from then on. That
        keeps the speed limit as it catches up, and works outside the autopilot's fence. So it
        also serves under the fence's floor, in a slow take-off.
        """
        locator, follower = self._locator, self._follower
        if not follower:
            self.move(ZERO)
            return
        may_move = locator.estimate and self.error_m <= MAX_LAG_M
        cruise_mps = min(cruise_mps, self._gentle_mps(follower)) if may_move else 0.0
        target = follower.advance(locator.now_s, cruise_mps)
        gap_m = difference(target.position_m, locator.here_m) if locator.estimate else ZERO
        self.target_m, self.error_m = target.position_m, math.hypot(*gap_m)
        self._guided_s = locator.now_s
        if self.error_m <= OFF_COURSE_M:
            self._on_course_s = locator.now_s
        estimate = locator.estimate
        if not (
            estimate and gap_m[2] < -CLOSE_M and math.hypot(*estimate.velocity_mps) < STILL_MPS
        ):
            self._free_s = locator.now_s
        if not follower.is_at_rest:
            self._moving_s = locator.now_s
        self._is_chasing = may_chase and (self._is_chasing or self.error_m > CLOSE_M)
        if not estimate and (follower.is_at_rest or self._autopilot.telemetry.glitch_s is not None):
            # The autopilot's position may jump unseen, and a position target would then drag it.
            self.move(target.velocity_mps)
            locator.expect_at(target.position_m)
        elif self._is_chasing or self._envelope.is_under_the_floor([target.position_m]):
            chase_mps = moved(target.velocity_mps, gap_m, 1 / CHASE_S)
            self.move(clipped(chase_mps, self._limits.max_speed_mps))
        elif self._is_time_to_send():
            self._send(target, gap_m)

    def move(self, velocity_mps: Vector) -> None:
        if self._is_time_to_send():
            self._autopilot.move(velocity_mps)

    def _gentle_mps(self, follower: PathFollower) -> float:
        """Cap the speed under the operator's strict limit: ArduCopter overshoots to catch up."""
        if not self._is_strict:
            return math.inf
        top_mps, step_s = self._limits.max_speed_mps, self._locator.now_s - self._guided_s
        gained_mps = follower.progress.speed_mps + top_mps * min(step_s, TICK_S) / GATHER_SPEED_S
        return min(gained_mps, max(top_mps - CATCH_UP_PER_S * self.error_m, top_mps / 4))

    def _send(self, target: Target, gap_m: Vector) -> None:
        top_mps, position_m = self._limits.max_speed_mps, target.position_m
        if self._is_strict:
            # A target that is far away would be chased at the autopilot's own speed.
            leash_m = clipped(gap_m, top_mps / 2 / CATCH_UP_PER_S)
            position_m = moved(position_m, difference(gap_m, leash_m), -1)
        target = target.eased(top_mps, GUIDED_TIMEOUT_S + UNWIND_S)
        local_m = moved(position_m, self._locator.frame_offset_m, 1)
        self._autopilot.fly(target._replace(position_m=local_m))

    @property
    def _off_course_s(self) -> float:
        return self._locator.now_s - self._on_course_s if self._follower else 0.0

    @property
    def _has_waited(self) -> bool:
        return self._locator.now_s - self._moving_s > SETTLE_S

    def _is_time_to_send(self) -> bool:
        if due := self._locator.now_s - self._sent_s > 0.8 * TICK_S:
            self._sent_s = self._locator.now_s
        return due
