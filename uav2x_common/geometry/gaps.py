"""How close two polylines come."""

import math
from collections.abc import Sequence
from itertools import pairwise, product

from uav2x_common.geometry.path import Vector, difference, dot, moved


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
