"""Where two paths come close, and in which order two UAVs can get past those places."""

import functools
import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
import scipy

from radio_channel.arrays import Floats, distance_m
from uav2x_common.geometry.path import FlightPath

WARNING_M = 2.0  # paths closer than this conflict even where no separation is set
MAX_SAMPLES, OUTLINE_POINTS = 20_000, 100
MARGIN_SHARE = 1 / 8  # of the separation: the spacing of the samples, and the margin on a claim
LEVEL_GROUND_M = 0.5
Interval = tuple[int, int]  # both ends included


def sample_step_m(paths: Mapping[int, FlightPath], apart_m: float) -> float:
    longest_m = max(path.length_m - path.start_m for path in paths.values())
    return max(apart_m * MARGIN_SHARE, longest_m / MAX_SAMPLES)


def conflicts(paths: Mapping[int, FlightPath], apart_m: float) -> dict[tuple[int, int], Floats]:
    """Find where each pair of paths comes within `apart_m`, as rows of distances along the two."""
    step_m = sample_step_m(paths, apart_m)
    reach_m = apart_m + step_m  # the closest points may lie between samples
    boxes = {
        uav: (np.min(one.points, axis=0), np.max(one.points, axis=0)) for uav, one in paths.items()
    }
    samples = functools.cache(lambda uav: _samples(paths[uav], step_m))
    outlines = functools.cache(lambda uav: _outline(paths[uav]))
    found = {}
    for (one, (low, high)), (other, (their_low, their_high)) in combinations(boxes.items(), 2):
        if (low - their_high > reach_m).any() or (their_low - high > reach_m).any():
            continue
        (few_m, slack_m), (their_few_m, their_slack_m) = outlines(one), outlines(other)
        if distance_m(few_m[:, None], their_few_m).min() > reach_m + slack_m + their_slack_m + 1:
            continue
        (one_m, mine), (other_m, theirs) = samples(one), samples(other)
        near = mine.sparse_distance_matrix(theirs, reach_m, output_type="ndarray")
        if len(near):
            found[one, other] = np.column_stack([one_m[near["i"]], other_m[near["j"]]])
    return found


def rise_between_m(grounds_m: Mapping[int, float], one: int, other: int) -> float:
    """Work out how much higher the other's ground reads. It is 0 if that is little, or unknown."""
    rise_m = grounds_m[other] - grounds_m[one] if {one, other} <= grounds_m.keys() else 0.0
    return rise_m if abs(rise_m) > LEVEL_GROUND_M else 0.0


def lifted(path: FlightPath, rise_m: float) -> FlightPath:
    return FlightPath(((east, north, up + rise_m) for east, north, up in path.points), path.start_m)


def _outline(path: FlightPath) -> tuple[Floats, float]:
    """Pick a few points, and say how far any other is from them. Most pairs need no more."""
    along_m, step_m = np.linspace(path.start_m, path.length_m, OUTLINE_POINTS, retstep=True)
    return _points_m(path, along_m), float(step_m / 2)


def _samples(path: FlightPath, step_m: float) -> tuple[Floats, Any]:
    """Sample a path. Return the distances along it, and a tree of the points there."""
    along_m = np.append(np.arange(path.start_m, path.length_m, step_m), path.length_m)
    return along_m, scipy.spatial.KDTree(_points_m(path, along_m))


def _points_m(path: FlightPath, along_m: Floats) -> Floats:
    axes_m = np.array(path.points).T
    return np.column_stack([np.interp(along_m, path.distances_m, axis) for axis in axes_m])


class Passage:
    """The pairs of places from which two UAVs that only go forward can both still finish.

    This is a coordination diagram (O'Donnell and Lozano-Perez, 1989). A row is a place on the first
    path, and a column one on the second. A cell is open if a staircase of clear cells leads from it
    to the last one.
    """

    def __init__(
        self, pairs_m: Floats, lengths_m: tuple[float, float], step_m: float, margin_m: float
    ) -> None:
        self.pairs_m = pairs_m
        self._step_m, self._margin_m = step_m, margin_m
        self._last_row, self._last_column = map(self._cell, lengths_m)
        # A cell is the front of a claim with its margin, and the claim has a margin behind it too.
        self._width = 2 * int(margin_m / step_m + 1e-9)
        blocked: dict[int, set[int]] = defaultdict(set)
        for first, column in np.ceil(pairs_m / step_m - 1e-9).astype(int).tolist():
            for row in range(first, first + self._width + 1):
                blocked[min(row, self._last_row)].add(min(column, self._last_column))

        self._rows = sorted(blocked)
        self._open: dict[int, list[Interval]] = {}
        above = [(self._last_column, self._last_column)]
        for row in reversed(self._rows):
            if row < self._last_row and row + 1 not in blocked:
                above = _through_a_clear_row(above)
            above = self._open[row] = _leading_to(self._clear_intervals(blocked[row]), above)

    def is_open(self, first_m: float, second_m: float) -> bool:
        row = min(self._cell(first_m), self._last_row)
        column = min(self._cell(second_m), self._last_column)
        if (index := bisect_left(self._rows, row)) == len(self._rows):
            return True
        intervals = self._open[self._rows[index]]
        if self._rows[index] != row:
            intervals = _through_a_clear_row(intervals)
        return any(start <= column <= end for start, end in intervals)

    def _cell(self, along_m: float) -> int:
        return math.floor((along_m + self._margin_m) / self._step_m + 1e-9)

    def _clear_intervals(self, blocked: set[int]) -> list[Interval]:
        columns = sorted(blocked)
        starts = [0, *(column + self._width + 1 for column in columns)]
        ends = [*(column - 1 for column in columns), self._last_column]
        return [(start, end) for start, end in zip(starts, ends, strict=True) if start <= end]


def passages(
    paths: Mapping[int, FlightPath], apart_m: float, rises_m: Mapping[int, float] | None = None
) -> dict[tuple[int, int], Passage]:
    """Find the passages that keep UAVs apart, and with `rises_m` also if their paths are lifted."""
    step_m, margin_m = sample_step_m(paths, apart_m), apart_m * MARGIN_SHARE
    found = conflicts(paths, apart_m)
    if rises_m:
        on_slope = {uav: lifted(path, rises_m.get(uav, 0.0)) for uav, path in paths.items()}
        for pair, pairs_m in conflicts(on_slope, apart_m).items():
            found[pair] = np.vstack([found.get(pair, pairs_m[:0]), pairs_m])
    return {
        (one, other): Passage(
            pairs_m, (paths[one].length_m, paths[other].length_m), step_m, margin_m
        )
        for (one, other), pairs_m in found.items()
    }


def _through_a_clear_row(above: list[Interval]) -> list[Interval]:
    return [(0, above[-1][1])] if above else []


def _leading_to(clear: list[Interval], above: list[Interval]) -> list[Interval]:
    """Find the part of each clear interval that leads to an open cell of the next row."""
    reaches = (
        (start, [min(end, last) for first, last in above if first <= end and last >= start])
        for start, end in clear
    )
    return [(start, max(ends)) for start, ends in reaches if ends]
