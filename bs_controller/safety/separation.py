"""Keeps UAVs apart on their paths by changing their speeds.

Each UAV claims a stretch of its path: from where its vehicle is, to where it would stop if this
grant were the last to reach it. The invariant is that a claim grows only while it stays clear of
every other claim. So whichever messages are lost, each UAV stops within its claim, and no two meet.

Nor does a claim grow to a place from which two UAVs could no longer get past each other. A UAV that
holds another up is sped up, or it might linger there until the other is too late.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple

from bs_controller.safety.conflicts import (
    LEVEL_GROUND_M,
    MARGIN_SHARE,
    Passage,
    passages,
    rise_between_m,
)
from bs_controller.safety.splicing import Splice, stop_m
from bs_controller.uav_state import Flying
from radio_channel.arrays import Floats
from uav2x_common.geometry.motion import SMOOTHING_S, Motion, PathProgress
from uav2x_common.geometry.path import FlightPath, Vector

# An agent keeps its speed for this many slots after its last grant: the protocol's A-LEASE.
CLAIMED_SLOTS = 2
SHARES = (1.0, 0.75, 0.5, 0.25, 0.1)  # of the wanted speed, tried in turn
CREEPING_SHARES = (0.03, 0.01)  # and these too, if that is all that could free a stopped UAV
Stretch = tuple[float, float]
OffPathObstacle = Callable[[int, list[Vector]], int | None]


class Head(NamedTuple):
    """The front of a UAV's claim on its path."""

    path: FlightPath
    claimed_m: float
    leased_m: float  # where it would stop on its last grant

    def reach_m(self, flying: Flying, slot_s: float) -> float:
        """Find the furthest that it could claim in this slot."""
        motion = flying.motion
        fastest = motion.advance(flying.progress, motion.max_speed_mps, CLAIMED_SLOTS * slot_s)
        return max(stop_m(motion, fastest), self.leased_m)


def blocker(uav: int, path: FlightPath, heads: Mapping[int, Head], gap_m: float) -> int | None:
    """Find a UAV that it could not get past on that path, whichever of the two went first."""
    for other in sorted(heads.keys() - {uav}) if uav in heads else ():
        for passage in passages({uav: path, other: heads[other].path}, gap_m).values():
            if not passage.is_open(heads[uav].claimed_m, heads[other].claimed_m):
                return other
    return None


class Separation:
    """Holds the claims from one slot to the next. A UAV that is silent keeps its last one."""

    def __init__(
        self, motions: Mapping[int, Motion], separation_m: float, off_path: OffPathObstacle
    ) -> None:
        self.stopped_by: dict[int, int] = {}  # who stands still against its will, and for whom
        self._motions = dict(motions)
        self._separation_m, self._margin_m = separation_m, separation_m * MARGIN_SHARE
        self._off_path = off_path
        self._passages: dict[tuple[int, int], Passage] = {}
        self._near: dict[int, dict[int, Floats]] = defaultdict(dict)
        self._add(passages({uav: one.path for uav, one in motions.items()}, separation_m))
        self._changed: set[int] = set()  # whose passages are for an earlier path
        self._grounds_m: dict[int, float] = {}
        self._splices: Mapping[int, Splice] = {}  # that this slot's grants offer
        self._claims: dict[int, Stretch] = {}
        # Where each would stop on its last grant, which stays in force if the next one is lost.
        self._leased_m: dict[int, float] = {}
        self._in_the_way: set[int] = set()

    def claimed_m(self, uav: int) -> list[Vector]:
        return self._motions[uav].path.between(*self._claims[uav])

    def hear(self, uav: int, progress: PathProgress, is_held: bool) -> None:
        """Take in a beacon from the path. The order `hold` ends a grant at once."""
        if is_held:
            self._leased_m.pop(uav, None)
        self._set_claim(uav, self._stretch(uav, progress, 0.0, 0.0))

    def assume(self, uav: int, last_seen_m: float, granted_s: float) -> None:
        """Claim, for a restarted BS, all that the UAV may have flown at full speed in that time."""
        fastest = PathProgress(last_seen_m, self._motions[uav].max_speed_mps)
        self._claims[uav] = self._stretch(uav, fastest, fastest.speed_mps, granted_s)
        self._leased_m[uav] = self._claims[uav][1]

    def change_path(self, uav: int, motion: Motion) -> None:
        """Switch to a new path. It is the old one as far as the claim goes, so the claim stays."""
        self._motions[uav] = motion
        self._changed.add(uav)

    def set_ground(self, uav: int, ground_m: float) -> None:
        """Take in the altitude that a UAV reads for its take-off ground."""
        if abs(ground_m - self._grounds_m.get(uav, math.inf)) > LEVEL_GROUND_M / 2:
            self._grounds_m[uav] = ground_m
            if any(rise_between_m(self._grounds_m, uav, other) for other in self._grounds_m):
                self._changed.add(uav)

    def heads(self) -> dict[int, Head]:
        return {
            uav: Head(self._motions[uav].path, head_m, self._leased_m.get(uav, 0.0))
            for uav, (_, head_m) in self._claims.items()
        }

    def release(self, uav: int) -> None:
        """Drop the claim of a UAV that has left its path."""
        self._claims.pop(uav, None)
        self._leased_m.pop(uav, None)

    def limit(
        self,
        progress: Mapping[int, PathProgress],
        wanted_mps: Mapping[int, float],
        most_mps: Mapping[int, float],
        slot_s: float,
        splices: Mapping[int, Splice],
    ) -> dict[int, float]:
        """Find speeds for the UAVs just heard that are safe whether or not they take a route."""
        self._renew_passages()
        self._splices = splices
        hurried, self._in_the_way = self._in_the_way, set()
        speeds_mps, stopped_by, lease_s = {}, {}, CLAIMED_SLOTS * slot_s
        for uav, so_far in progress.items():
            top_mps = (most_mps if uav in hurried else wanted_mps)[uav]
            speeds_mps[uav], other = self._fastest_mps(uav, so_far, top_mps, lease_s)
            if other and not (speeds_mps[uav] or so_far.speed_mps):
                stopped_by[uav] = other
            stretch = self._stretch(uav, so_far, speeds_mps[uav], lease_s)
            self._set_claim(uav, stretch)
            self._leased_m[uav] = stretch[1]
        self.stopped_by, self._splices = stopped_by, {}
        return speeds_mps

    def _fastest_mps(
        self, uav: int, progress: PathProgress, top_mps: float, lease_s: float
    ) -> tuple[float, int | None]:
        """Find the highest safe speed, and the UAV that keeps it from going faster."""
        from_m, other = self._stretch(uav, progress, 0.0, 0.0)[1], None
        is_in_a_jam = self.stopped_by.get(uav) in self.stopped_by
        for share in (*SHARES, *CREEPING_SHARES * is_in_a_jam) if top_mps else ():
            until_m = self._stretch(uav, progress, share * top_mps, lease_s)[1]
            if uav in self._splices and until_m > self._splices[uav].join_m + 1e-9:
                continue
            if not (obstacle := self._obstacle(uav, from_m, until_m)):
                return share * top_mps, other
            self._in_the_way.add(other := obstacle)
        return 0.0, other

    def _stretch(
        self, uav: int, progress: PathProgress, speed_mps: float, duration_s: float
    ) -> Stretch:
        motions = [self._motions[uav]]
        if uav in self._splices:
            motions.append(self._splices[uav].motion)
        heads_m = (stop_m(one, one.advance(progress, speed_mps, duration_s)) for one in motions)
        return progress.distance_m - progress.speed_mps * SMOOTHING_S, max(heads_m)

    def _add(self, found: Mapping[tuple[int, int], Passage]) -> None:
        self._passages.update(found)
        for (one, other), passage in found.items():
            self._near[one][other] = passage.pairs_m
            self._near[other][one] = passage.pairs_m[:, ::-1]

    def _renew_passages(self) -> None:
        for uav in sorted(self._changed):
            for other in self._near.pop(uav, {}):
                del self._near[other][uav]
                self._passages.pop((uav, other), None)
                self._passages.pop((other, uav), None)
            for other in sorted(self._motions.keys() - {uav}):
                self._add(self._passage_between(uav, other))
        self._changed.clear()

    def _passage_between(self, uav: int, other: int) -> dict[tuple[int, int], Passage]:
        """Keep two apart both on flat ground and by their altitudes, if an order allows that."""
        paths = {uav: self._motions[uav].path, other: self._motions[other].path}
        if rise_m := rise_between_m(self._grounds_m, uav, other):
            found = passages(paths, self._separation_m, {other: rise_m})
            heads_m = [self._claims.get(one, (0.0, 0.0))[1] for one in paths]
            if all(passage.is_open(*heads_m) for passage in found.values()):
                return found
        return passages(paths, self._separation_m)

    def _set_claim(self, uav: int, stretch: Stretch) -> None:
        self._claims[uav] = stretch[0], max(stretch[1], self._leased_m.get(uav, 0.0))

    def _obstacle(self, uav: int, from_m: float, until_m: float) -> int | None:
        tail_m = self._claims[uav][0]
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
            # One who is in our way goes first, unless it is stopped itself.
            goes_first = (their_claim & (mine_m >= tail_m)).any() and other not in self.stopped_by
            if goes_first and (growth & their_way).any():
                return other
            if self._can_pass(uav, from_m, other) and not self._can_pass(uav, until_m, other):
                return other
        return self._off_path(uav, self._motions[uav].path.between(from_m, until_m))

    def _can_pass(self, uav: int, head_m: float, other: int) -> bool:
        their_head_m = self._claims[other][1]
        if (uav, other) in self._passages:
            return self._passages[uav, other].is_open(head_m, their_head_m)
        return self._passages[other, uav].is_open(their_head_m, head_m)
