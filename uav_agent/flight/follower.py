"""Shapes a granted speed into a reference that a copter can fly.

Sent as they are, speed steps leave ArduCopter 23 m behind and then far over the speed limit.
"""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

from uav2x_common.geometry.motion import SMOOTHING_S, InertialMotion, PathProgress
from uav2x_common.geometry.path import ZERO, Vector, difference, moved, scaled
from uav_agent.autopilot.target import Target

SAMPLE_S = 0.1


class _Sample(NamedTuple):
    """The moving point at one time."""

    time_s: float
    position_m: Vector
    velocity_mps: Vector


class PathFollower:
    """The mean, over the last SMOOTHING_S, of a point that moves by `motion`."""

    def __init__(self, motion: InertialMotion, progress: PathProgress, now_s: float) -> None:
        self.progress = progress
        self.motion = motion
        earlier = progress._replace(distance_m=progress[0] - progress.speed_mps * SMOOTHING_S)
        self._samples = deque(
            [self._sample(earlier, now_s - SMOOTHING_S), self._sample(progress, now_s)]
        )

    @property
    def arrived(self) -> bool:
        return self._samples[0].position_m == self.motion.path.points[-1] and (
            self.progress.distance_m >= self.motion.path.length_m
        )

    @property
    def is_at_rest(self) -> bool:
        return self._samples[0].position_m == self._samples[-1].position_m

    def advance(self, now_s: float, cruise_mps: float) -> Target:
        samples = self._samples
        while (left_s := now_s - samples[-1].time_s) > 1e-6:
            step_s = left_s if left_s < 1.5 * SAMPLE_S else SAMPLE_S
            self.progress = self.motion.advance(self.progress, cruise_mps, step_s)
            samples.append(self._sample(self.progress, samples[-1].time_s + step_s))
        self._forget_before(samples[-1].time_s - SMOOTHING_S)

        mean_m = ZERO
        for before, after in pairwise(samples):
            weight = (after.time_s - before.time_s) / (2 * SMOOTHING_S)
            mean_m = moved(moved(mean_m, before.position_m, weight), after.position_m, weight)
        first, last = samples[0], samples[-1]
        return Target(
            mean_m,
            scaled(difference(last.position_m, first.position_m), 1 / SMOOTHING_S),
            scaled(difference(last.velocity_mps, first.velocity_mps), 1 / SMOOTHING_S),
        )

    def _sample(self, progress: PathProgress, time_s: float) -> _Sample:
        path, (distance_m, speed_mps) = self.motion.path, progress
        velocity_mps = scaled(path.direction_at(distance_m), speed_mps)
        return _Sample(time_s, path.point_at(distance_m), velocity_mps)

    def _forget_before(self, start_s: float) -> None:
        samples = self._samples
        while samples[1].time_s <= start_s:
            samples.popleft()
        old, new = samples[0], samples[1]
        share = (start_s - old.time_s) / (new.time_s - old.time_s)
        samples[0] = _Sample(
            start_s,
            moved(old.position_m, difference(new.position_m, old.position_m), share),
            moved(old.velocity_mps, difference(new.velocity_mps, old.velocity_mps), share),
        )
