"""Tests many straight legs at once against the lines that a UAV must keep clear of."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from radio_channel.arrays import Bools, Floats
from uav2x_common.geometry.path import FlightPath, Vector

PREFIXES = 64  # of a leg, tried at once to find how much of it is clear


class Line:
    """A polyline through the air. One of a single point is a UAV at rest."""

    def __init__(self, points_m: Iterable[Vector]) -> None:
        self.path = FlightPath(points_m)
        self.points = self.path.points
        axes_m = list(zip(*self.points, strict=True))
        self.low_m, self.high_m = list(map(min, axes_m)), list(map(max, axes_m))

    @cached_property
    def legs_m(self) -> Floats:
        """The start and the end of each leg: (legs, 2, 3)."""
        points_m = np.array(self.points if self.points[1:] else 2 * self.points, dtype=float)
        return np.stack([points_m[:-1], points_m[1:]], axis=1)

    def is_near(self, other: "Line", gap_m: float) -> bool:
        """Return whether their bounding boxes come that close, seen from above."""
        return all(
            self.low_m[axis] - gap_m < other.high_m[axis]
            and other.low_m[axis] - gap_m < self.high_m[axis]
            for axis in (0, 1)
        )


class Obstacle(NamedTuple):
    uav: int
    legs_m: Floats
    gap_m: float
    least_gap_m: float  # for a UAV that starts closer than `gap_m`, and may then move away


class Obstacles:
    """Judges routes from `start_m`. Where that is too close, they may come `allowance_m` closer."""

    def __init__(self, obstacles: Sequence[Obstacle], start_m: Vector, allowance_m: float) -> None:
        self._origin_m = np.array(start_m)  # Small numbers keep the rounding errors small.
        counts = [len(one.legs_m) for one in obstacles]
        legs_m = np.concatenate([np.empty((0, 2, 3)), *(one.legs_m for one in obstacles)])
        self._legs_m = legs_m - self._origin_m
        self._uavs = np.repeat([one.uav for one in obstacles], counts) if obstacles else np.zeros(0)
        self._gaps_m = np.zeros(0)
        if obstacles:
            from_start_m = _distances_m(np.zeros((1, 2, 3)), self._legs_m)[0]
            now_m = np.minimum.reduceat(from_start_m, np.cumsum([0, *counts[:-1]]))
            gaps_m, least_m = np.array([one[2:] for one in obstacles]).T
            gaps_m = np.minimum(gaps_m, np.maximum(now_m - allowance_m, least_m))
            self._gaps_m = gaps_m.repeat(counts)

    def are_clear(self, starts_m: Floats, ends_m: Floats) -> Bools:
        """Test legs whose ends broadcast together."""
        legs_m = np.stack(np.broadcast_arrays(starts_m, ends_m), axis=-2)
        hits = self._hits(legs_m.reshape(-1, 2, 3))
        return ~np.reshape(hits.any(axis=1), legs_m.shape[:-2])

    def blockers(self, route_m: Sequence[Vector]) -> list[int]:
        """List the UAVs that are too close to a route."""
        if not len(self._uavs):
            return []
        return sorted(set(self._uavs[self._hits(Line(route_m).legs_m).any(axis=0)].tolist()))

    def clear_m(self, route: Line) -> float:
        """Measure how far along a route is clear. If all of it is, that is infinite."""
        are_blocked = self._hits(route.legs_m).any(axis=1)
        if not are_blocked.any():
            return math.inf
        start_m, end_m = route.legs_m[leg := int(are_blocked.argmax())]
        clear, step = 0.0, 1.0  # as shares of that leg
        for _ in range(2):
            shares = clear + (step := step / PREFIXES) * np.arange(1, PREFIXES)
            ends_m = start_m + shares[:, None] * (end_m - start_m)
            clear += step * int(self.are_clear(start_m, ends_m).sum())
        return route.path.distances_m[leg] + clear * math.dist(start_m, end_m)

    def _hits(self, legs_m: Floats) -> Bools:
        return _distances_m(legs_m - self._origin_m, self._legs_m) < self._gaps_m


def _distances_m(mine_m: Floats, theirs_m: Floats) -> Floats:
    """Measure from each of my legs to each of theirs.

    The closest points are at the shares s and t of the legs p + s u and q + t v.
    """
    p, q = mine_m[:, 0], theirs_m[:, 0]
    u, v = mine_m[:, 1] - p, theirs_m[:, 1] - q
    uu, vv, uv = (u * u).sum(1)[:, None], (v * v).sum(1), u @ v.T
    ur, vr = (u * p).sum(1)[:, None] - u @ q.T, p @ v.T - (v * q).sum(1)  # with r = p - q
    rr = (p * p).sum(1)[:, None] - 2 * p @ q.T + (q * q).sum(1)
    s = _share(uv * vr - ur * vv, uu * vv - uv**2)
    t = _share(uv * s + vr, vv)
    s = _share(uv * t - ur, uu)
    squares = rr + s * (s * uu + 2 * ur) + t * (t * vv - 2 * vr - 2 * s * uv)
    distances_m: Floats = np.sqrt(np.maximum(squares, 0.0))
    return distances_m


def _share(part: Floats, whole: Floats) -> Floats:
    return np.minimum(np.maximum(part / np.maximum(whole, 1e-12), 0.0), 1.0)
