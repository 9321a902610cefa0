"""Who may be where: each UAV's claim, as a line through the air."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise, product

from uav2x_common.geometry.path import FlightPath, Vector, difference, dot, moved

LANDING_ERROR_M = 1.0  # how far from home a UAV may touch down
JITTER_M = 0.1


class Airspace:
    """Holds the claims. One of a single point is a UAV at rest, and at height 0 on the ground."""

    def __init__(self, separation_m: float, homes_m: Mapping[int, Vector]) -> None:
        self.separation_m = separation_m
        self.homes_m = dict(homes_m)
        self.claims: dict[int, list[Vector]] = {uav: [home_m] for uav, home_m in homes_m.items()}

    def claim(self, uav: int, route_m: Iterable[Vector]) -> None:
        self.claims[uav] = FlightPath(route_m).points

    def obstacle(self, uav: int, route_m: Sequence[Vector]) -> int | None:
        """Find a UAV whose claim is too close to that route off the path, if there is one."""
        for other, claim_m in self.claims.items():
            gap_m = self._gap_m(claim_m, route_m[0], JITTER_M)
            if len(claim_m) == 1 and claim_m[0][2] == 0 and {uav, other} <= self.homes_m.keys():
                # Two that stand closer than the separation must still be able to come home.
                apart_m = math.dist(self.homes_m[uav], self.homes_m[other])
                gap_m = min(gap_m, apart_m - LANDING_ERROR_M)
            if other != uav and comes_within(route_m, claim_m, gap_m):
                return other
        return None

    def obstacle_on_path(self, stretch_m: Sequence[Vector], among: Iterable[int]) -> int | None:
        """Find a UAV too close to a stretch, with no allowance, which would add up over slots."""
        for other in among:
            gap_m = self._gap_m(self.claims[other], stretch_m[0], 1e-9)
            if comes_within(stretch_m, self.claims[other], gap_m):
                return other
        return None

    def _gap_m(self, claim_m: list[Vector], start_m: Vector, allowance_m: float) -> float:
        """Work out the gap to keep. One already too close to a UAV at rest may move away."""
        if len(claim_m) > 1:
            return self.separation_m
        return min(self.separation_m, math.dist(start_m, claim_m[0]) - allowance_m)


def comes_within(one: Sequence[Vector], other: Sequence[Vector], gap_m: float) -> bool:
    """Return whether two polylines come within that gap of each other."""
    for mine, theirs in zip(zip(*one, strict=True), zip(*other, strict=True), strict=True):
        if min(mine) - max(theirs) >= gap_m or min(theirs) - max(mine) >= gap_m:
            return False
    legs = product(pairwise([one[0], *one]), pairwise([other[0], *other]))
    return any(_distance_m(*mine, *theirs) < gap_m for mine, theirs in legs)


def _distance_m(a: Vector, b: Vector, c: Vector, d: Vector) -> float:
    """Measure between segments ab and cd: from one's closest point to the other, and back."""
    ab, cd, ca = difference(b, a), difference(d, c), difference(a, c)
    skew = dot(ab, ab) * dot(cd, cd) - dot(ab, cd) ** 2
    share = (dot(ab, cd) * dot(cd, ca) - dot(ab, ca) * dot(cd, cd)) / skew if skew > 1e-9 else 0.0
    on_cd = _nearest(c, cd, moved(a, ab, min(max(share, 0.0), 1.0)))
    return math.dist(_nearest(a, ab, on_cd), on_cd)


def _nearest(start: Vector, leg: Vector, point: Vector) -> Vector:
    share = dot(difference(point, start), leg) / (dot(leg, leg) or 1.0)
    return moved(start, leg, min(max(share, 0.0), 1.0))
