"""Keeps UAVs apart on their paths by changing their speeds.

Each UAV claims a stretch of its path: from where its vehicle is, to where it would stop if this
grant were the last to reach it. The invariant is that a claim grows only while it stays clear of
every other claim. So whichever messages are lost, each UAV stops within its claim, and no two meet.

A UAV that holds another up is sped up, or it might linger there until the other is too late.
"""

from collections import defaultdict
from collections.abc import Mapping
from itertools import combinations

import numpy as np

from protocol.geometry.motion import SMOOTHING_S, Motion, PathProgress
from protocol.geometry.path import FlightPath
from radio_channel.arrays import Floats

WARNING_M = 2.0  # paths closer than this conflict even where no separation is set
MAX_SAMPLES = 20_000
# An agent keeps its speed for this many slots after its last grant: A-LEASE in docs/protocol.md.
CLAIMED_SLOTS = 2
Stretch = tuple[float, float]


def conflicts(paths: Mapping[int, FlightPath], apart_m: float) -> dict[tuple[int, int], Floats]:
    """For each pair of paths that come within `apart_m`: rows of distances along the two."""
    from scipy.spatial import KDTree

    longest_m = max(path.length_m for path in paths.values())
    step_m = max(apart_m / 8, longest_m / MAX_SAMPLES)
    reach_m = apart_m + step_m  # the closest points may lie between samples
    samples = {}
    for uav, path in paths.items():
        along_m = np.append(np.arange(0, path.length_m, step_m), path.length_m)
        axes = [np.interp(along_m, path.distances_m, axis) for axis in np.array(path.points).T]
        samples[uav] = along_m, KDTree(np.column_stack(axes))
    found = {}
    for (one, (one_m, a)), (other, (other_m, b)) in combinations(samples.items(), 2):
        if (a.mins - b.maxes > reach_m).any() or (b.mins - a.maxes > reach_m).any():
            continue
        near = a.sparse_distance_matrix(b, reach_m, output_type="ndarray")
        if len(near):
            found[one, other] = np.column_stack([one_m[near["i"]], other_m[near["j"]]])
    return found


class Separation:
    """Holds the claims from one slot to the next."""

    def __init__(self, motions: Mapping[int, Motion], separation_m: float) -> None:
        self._motions = motions
        self._margin_m = separation_m / 8
        self._near: dict[int, dict[int, Floats]] = defaultdict(dict)
        paths = {uav: motion.path for uav, motion in motions.items()}
        for (one, other), pairs_m in conflicts(paths, separation_m).items():
            self._near[one][other], self._near[other][one] = pairs_m, pairs_m[:, ::-1]
        self._claims: dict[int, Stretch] = {}
        self._in_the_way: set[int] = set()

    def limit(
        self,
        progress: Mapping[int, PathProgress],
        wanted_mps: Mapping[int, float],
        most_mps: Mapping[int, float],
        slot_s: float,
    ) -> dict[int, float]:
        """Safe speeds. A UAV that is silent keeps its last claim."""
        for uav, so_far in progress.items():
            self._claims[uav] = self._claim(uav, so_far, 0.0, slot_s)
        speeds_mps, hurried, self._in_the_way = dict(wanted_mps), self._in_the_way, set()
        for uav in filter(self._near.__contains__, progress):
            top_mps = (most_mps if uav in hurried else wanted_mps)[uav]
            for share in (1.0, 0.75, 0.5, 0.25, 0.1, 0.0):
                speeds_mps[uav] = share * top_mps
                claim = self._claim(uav, progress[uav], speeds_mps[uav], slot_s)
                if not speeds_mps[uav] or not (other := self._obstacle(uav, claim[1])):
                    break
                self._in_the_way.add(other)
            self._claims[uav] = claim
        return speeds_mps

    def _claim(self, uav: int, progress: PathProgress, speed_mps: float, slot_s: float) -> Stretch:
        motion = self._motions[uav]
        after = motion.advance(progress, speed_mps, CLAIMED_SLOTS * slot_s)
        tail_m = progress.distance_m - progress.speed_mps * SMOOTHING_S
        return tail_m, motion.advance(after, 0.0, 1e6).distance_m

    def _obstacle(self, uav: int, until_m: float) -> int | None:
        tail_m, from_m = self._claims[uav]
        for other, pairs_m in self._near[uav].items():
            if other not in self._claims:
                continue
            mine_m, theirs_m = pairs_m.T
            their_tail_m, their_head_m = self._claims[other]
            their_way = theirs_m >= their_tail_m - self._margin_m
            their_claim = their_way & (theirs_m <= their_head_m + self._margin_m)
            growth = (mine_m > from_m - self._margin_m) & (mine_m <= until_m + self._margin_m)
            if (growth & their_claim).any():
                return other
            # Stay out of the way of one who is in ours, or each would wait for the other.
            blocks_us = (their_claim & (mine_m >= tail_m)).any()
            if blocks_us and (growth & their_way).any():
                return other
        return None
