"""How close UAVs come to one another. The BS and the simulators both measure it with this."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from uav2x_common.geometry.path import Vector, difference, dot, moved

AIRBORNE_M = 0.5
TOLERANCE_M, TOLERANCE_SHARE = 1.0, 0.2  # of the separation, whichever is more: for tracking errors


class Approach(NamedTuple):
    distance_m: float
    one: int
    other: int

    def describe(self, separation_m: float) -> str:
        return (
            f"UAV {self.one} and UAV {self.other} came within {self.distance_m:.1f} m, and the "
            f"separation is {separation_m:g} m"
        )


class Approaches:
    """Keeps the closest approach and the worst loss, of two that are not both on the ground."""

    def __init__(self, separation_m: float, homes_m: Mapping[int, Vector]) -> None:
        self.closest_m = math.inf
        self.loss: Approach | None = None  # of the separation
        self._separation_m, self._homes_m = separation_m, homes_m

    def add(
        self, uavs: Sequence[int], starts_m: Sequence[Vector], ends_m: Sequence[Vector]
    ) -> None:
        """Take in UAVs that each flew straight from a start to an end, in the same time."""
        if len(uavs) < 2:
            return
        start_m, end_m = np.array(starts_m), np.array(ends_m)
        # Only the pairs that are near at the end can matter, and those are usually none.
        step_m = float(np.sqrt(((end_m - start_m) ** 2).sum(axis=1).max()))
        centred_m = end_m - end_m[0]
        squares = (centred_m**2).sum(axis=1)
        reach_m = max(self.closest_m, self._separation_m) + 2 * step_m
        is_near = squares[:, None] + squares - 2 * centred_m @ centred_m.T < reach_m**2
        for one, other in np.argwhere(np.triu(is_near, 1)).tolist():
            if max(ends_m[one][2], ends_m[other][2]) > AIRBORNE_M:
                gaps_m = (difference(at_m[one], at_m[other]) for at_m in (starts_m, ends_m))
                self._note(Approach(_least_m(*gaps_m), uavs[one], uavs[other]))

    def _note(self, approach: Approach) -> None:
        self.closest_m = min(self.closest_m, approach.distance_m)
        gap_m, homes_m = self._separation_m, [self._homes_m.get(uav) for uav in approach[1:]]
        if homes_m[0] and homes_m[1]:  # Two that stand close are warned of before the run.
            gap_m = min(gap_m, math.dist(homes_m[0], homes_m[1]))
        if approach.distance_m < gap_m - max(TOLERANCE_M, TOLERANCE_SHARE * gap_m):
            self.loss = min(self.loss or approach, approach)


def _least_m(start_m: Vector, end_m: Vector) -> float:
    change_m = difference(end_m, start_m)
    share = -dot(start_m, change_m) / (dot(change_m, change_m) or 1.0)
    return math.hypot(*moved(start_m, change_m, min(max(share, 0.0), 1.0)))
