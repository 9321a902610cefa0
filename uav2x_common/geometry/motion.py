"""How a granted speed becomes progress along a path.

The agent flies this model and the BS predicts with it, so the two agree on where a UAV will be.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from uav2x_common.geometry.limits import FlightLimits
from uav2x_common.geometry.path import FlightPath, Vector

SMOOTHING_S = 1.0
TICK_S = 0.1  # of a simulated vehicle, and between an agent's position targets
EPSILON = 1e-9
SAME_PLACE_M, SAME_SPEED_MPS = 0.05, 0.05


class PathProgress(NamedTuple):
    """How far along its path a point is, and how fast it moves there."""

    distance_m: float = 0.0
    speed_mps: float = 0.0


class Motion:
    """The paper's UAV: a point that changes speed at once."""

    def __init__(self, path: FlightPath, limits: FlightLimits) -> None:
        self.path, self.limits = path, limits
        self.max_speed_mps = limits.max_speed_mps

    def advance(self, progress: PathProgress, cruise_mps: float, duration_s: float) -> PathProgress:
        speed_mps = min(cruise_mps, self.max_speed_mps)
        distance_m = progress.distance_m + speed_mps * duration_s
        if distance_m >= self.path.length_m - EPSILON:
            return PathProgress(self.path.length_m, 0.0)
        return PathProgress(distance_m, speed_mps)

    def planned_m(self, progress: PathProgress, cruise_mps: float, duration_s: float) -> float:
        """Predict how far along the path the vehicle itself will be."""
        return min(progress.distance_m + cruise_mps * duration_s, self.path.length_m)

    def can_take_over(self, old: FlightPath, progress: PathProgress) -> bool:
        """Return whether a point that has got so far on the old path can go on along this one."""
        at_m = progress.distance_m
        is_within = self.path.start_m - SAME_PLACE_M <= at_m <= self.path.length_m + SAME_PLACE_M
        return is_within and math.dist(old.point_at(at_m), self.path.point_at(at_m)) < SAME_PLACE_M

    def time_to_go_s(self, progress: PathProgress) -> float:
        """Work out the least time in which the vehicle reaches the end."""
        return (self.path.length_m - progress.distance_m) / self.max_speed_mps

    def speed_range_mps(
        self, progress: PathProgress, duration_s: float, later_s: float
    ) -> tuple[float, float]:
        """Find the speeds for this slot after which the end is still in reach within `later_s`."""
        left_m = max(self.path.length_m - progress.distance_m, 0.0)
        ceiling_mps = min(self.max_speed_mps, left_m / duration_s)
        floor_mps = max(0.0, (left_m - self.max_speed_mps * later_s) / duration_s)
        return min(floor_mps, ceiling_mps), ceiling_mps


class InertialMotion(Motion):
    """A point with limited acceleration that brakes for corners, slopes and the end.

    The vehicle flies the mean of this point over the last SMOOTHING_S. That limits the jerk and
    rounds the corners, and can neither overshoot nor exceed a speed limit.
    """

    def __init__(self, path: FlightPath, limits: FlightLimits, accel_mps2: float) -> None:
        super().__init__(path, limits)
        self._accel = accel_mps2
        self._leg_caps = [_slope_cap_mps(direction, limits) for direction in path.directions]
        self._point_caps = self._braking_envelope()
        self._flat_out: dict[float, tuple[float, float]] = {}
        self._tabulate_flat_out()

    def advance(self, progress: PathProgress, cruise_mps: float, duration_s: float) -> PathProgress:
        for phase_s, after in self._phases(progress, cruise_mps):
            if phase_s > duration_s:
                start_mps = progress.speed_mps
                end_mps = start_mps + (after.speed_mps - start_mps) * duration_s / phase_s
                flown_m = (start_mps + end_mps) / 2 * duration_s
                return PathProgress(progress.distance_m + flown_m, end_mps)
            progress, duration_s = after, duration_s - phase_s
        return progress

    def planned_m(self, progress: PathProgress, cruise_mps: float, duration_s: float) -> float:
        def at_m(time_s: float) -> float:
            if time_s <= 0:
                return progress.distance_m + progress.speed_mps * time_s
            return self.advance(progress, cruise_mps, time_s).distance_m

        # Simpson's rule for the mean over the smoothing window.
        first, middle, last = (at_m(duration_s - SMOOTHING_S * ago) for ago in (1, 0.5, 0))
        return max((first + 4 * middle + last) / 6, 0.0)

    def time_to_go_s(self, progress: PathProgress) -> float:
        if progress.distance_m >= self.path.length_m:
            return 0.0
        total_s = SMOOTHING_S
        for phase_s, after in self._phases(progress, self.max_speed_mps):
            total_s += phase_s
            known = self._flat_out.get(after.distance_m)
            if known and abs(known[0] - after.speed_mps) < 1e-6:
                return total_s + known[1]
        return total_s

    def speed_range_mps(
        self, progress: PathProgress, duration_s: float, later_s: float
    ) -> tuple[float, float]:
        def in_time(cruise_mps: float) -> bool:
            # The point must arrive SMOOTHING_S early, which may be within this slot.
            early_s = max(SMOOTHING_S - later_s, 0.0)
            after = self.advance(progress, cruise_mps, max(duration_s - early_s, 0.0))
            return self.time_to_go_s(after) <= later_s + early_s + EPSILON

        if progress.distance_m >= self.path.length_m:
            return 0.0, 0.0
        if in_time(0.0):
            return 0.0, self.max_speed_mps
        late_mps, floor_mps = 0.0, self.max_speed_mps
        while floor_mps - late_mps > 1e-3:
            middle_mps = (late_mps + floor_mps) / 2
            if in_time(middle_mps):
                floor_mps = middle_mps
            else:
                late_mps = middle_mps
        return floor_mps, self.max_speed_mps

    def can_take_over(self, old: FlightPath, progress: PathProgress) -> bool:
        at_m, speed_mps = progress
        turn = math.dist(old.direction_at(at_m), self.path.direction_at(at_m))
        is_smooth = max(speed_mps * turn, speed_mps - self.cap_mps(at_m)) < SAME_SPEED_MPS
        return is_smooth and super().can_take_over(old, progress)

    def cap_mps(self, distance_m: float) -> float:
        """Find the highest speed here from which every later limit can still be kept."""
        if distance_m >= self.path.length_m:
            return 0.0
        leg = self.path.leg_at(distance_m)
        left_m = self.path.distances_m[leg + 1] - distance_m
        return min(self._leg_caps[leg], self._reachable_mps(self._point_caps[leg + 1], left_m))

    def _phases(
        self, progress: PathProgress, cruise_mps: float
    ) -> Iterator[tuple[float, PathProgress]]:
        """Yield each stretch of constant acceleration until rest: its time, and the state after."""
        while progress.distance_m < self.path.length_m:
            if progress.speed_mps <= 0 and cruise_mps <= EPSILON:
                return
            after = self._end_of_phase(progress, cruise_mps)
            mean_mps = (progress.speed_mps + after.speed_mps) / 2
            yield (after.distance_m - progress.distance_m) / mean_mps if mean_mps else 0.0, after
            progress = after

    def _end_of_phase(self, progress: PathProgress, cruise_mps: float) -> PathProgress:
        distance_m, speed = progress
        leg = self.path.leg_at(distance_m)
        corner_m, corner_cap = self.path.distances_m[leg + 1], self._point_caps[leg + 1]
        left_m = corner_m - distance_m
        braking_m = max(speed**2 - corner_cap**2, 0.0) / (2 * self._accel)
        if braking_m >= left_m - 1e-7:
            return PathProgress(corner_m, min(speed, corner_cap))

        peak = math.sqrt((speed**2 + corner_cap**2) / 2 + self._accel * left_m)
        target = min(cruise_mps, self._leg_caps[leg], peak)
        if speed > 0 and abs(target - speed) < EPSILON and target > EPSILON:
            return PathProgress(corner_m - braking_m, speed)
        change_m = abs(target**2 - speed**2) / (2 * self._accel)
        if change_m < left_m:
            return PathProgress(distance_m + change_m, target if target > EPSILON else 0.0)
        return PathProgress(
            corner_m, self._reachable_mps(speed, math.copysign(left_m, target - speed))
        )

    def _reachable_mps(self, speed_mps: float, distance_m: float) -> float:
        return math.sqrt(max(speed_mps**2 + 2 * self._accel * distance_m, 0.0))

    def _braking_envelope(self) -> list[float]:
        """Find the highest speed at each point. Turning may use half of the acceleration limit."""
        legs_m, caps = self.path.legs_m, [0.0] * len(self.path.points)
        for point in range(len(legs_m) - 1, 0, -1):
            turn = max(math.dist(*self.path.directions[point - 1 : point + 1]), EPSILON)
            spacing_m = (legs_m[point - 1] + legs_m[point]) / 2
            caps[point] = min(
                *self._leg_caps[point - 1 : point + 1],
                self._accel / 2 * SMOOTHING_S / self._whole_turn(point, turn),  # a smoothed corner
                math.sqrt(self._accel / 2 * spacing_m / turn),  # many corners that form an arc
                self._reachable_mps(caps[point + 1], legs_m[point]),
            )
        return caps

    def _whole_turn(self, point: int, turn: float) -> float:
        """Count two corners as one, if even a crawl passes both within the smoothing."""
        is_double = point > 1 and self.path.legs_m[point - 1] < self._accel / 4 * SMOOTHING_S**2
        directions = self.path.directions
        return max(turn, math.dist(directions[point - 2], directions[point])) if is_double else turn

    def _tabulate_flat_out(self) -> None:
        """Store the fastest flight's speed and time left, where a look-ahead can stop."""
        start = PathProgress(self.path.start_m)
        phases = [(0.0, start), *self._phases(start, self.max_speed_mps)]
        left_s = 0.0
        for (phase_s, _), (_, before) in pairwise(reversed(phases)):
            left_s += phase_s
            self._flat_out[before.distance_m] = (before.speed_mps, left_s)


def motion_along(path: FlightPath, limits: FlightLimits) -> Motion:
    if limits.max_accel_mps2 is None:
        return Motion(path, limits)
    return InertialMotion(path, limits, limits.max_accel_mps2)


def _slope_cap_mps(direction: Vector, limits: FlightLimits) -> float:
    vertical_mps = limits.max_climb_mps if direction[2] > 0 else limits.max_descent_mps
    if vertical_mps is None:
        return limits.max_speed_mps
    return min(limits.max_speed_mps, vertical_mps / max(abs(direction[2]), EPSILON))
