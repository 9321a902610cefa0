"""A 3D polyline, measured by the distance along it."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from itertools import accumulate, pairwise

Vector = tuple[float, float, float]
ZERO: Vector = (0.0, 0.0, 0.0)
SHORTEST_LEG_M = 1e-6


def moved(start: Vector, direction: Vector, amount: float) -> Vector:
    """Return start + amount * direction."""
    return (
        start[0] + amount * direction[0],
        start[1] + amount * direction[1],
        start[2] + amount * direction[2],
    )


def scaled(vector: Vector, factor: float) -> Vector:
    return (factor * vector[0], factor * vector[1], factor * vector[2])


def clipped(vector: Vector, length: float) -> Vector:
    size = math.hypot(*vector)
    return vector if size <= length else scaled(vector, length / size)


def difference(end: Vector, start: Vector) -> Vector:
    return (end[0] - start[0], end[1] - start[1], end[2] - start[2])


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


class FlightPath:
    """Points in metres east, north and up. A single point is a path of length 0.

    Distances count from `start_m` at the first point, so that a path which replaces another can
    leave out what has been flown. `length_m` is the distance at the last point.
    """

    def __init__(self, points: Iterable[Vector], start_m: float = 0.0) -> None:
        self.start_m = start_m
        self.points: list[Vector] = []
        for point in points:
            if not self.points or math.dist(point, self.points[-1]) > SHORTEST_LEG_M:
                self.points.append(point)
        self.legs_m = [math.dist(a, b) for a, b in pairwise(self.points)]
        self.directions = [
            scaled(difference(b, a), 1 / leg_m)
            for (a, b), leg_m in zip(pairwise(self.points), self.legs_m, strict=True)
        ]
        self.distances_m = list(accumulate(self.legs_m, initial=start_m))
        self.length_m = self.distances_m[-1]

    def leg_at(self, distance_m: float) -> int:
        return min(max(bisect_right(self.distances_m, distance_m), 1), len(self.legs_m)) - 1

    def direction_at(self, distance_m: float) -> Vector:
        return self.directions[self.leg_at(distance_m)] if self.legs_m else ZERO

    def point_at(self, distance_m: float) -> Vector:
        if distance_m >= self.length_m or not self.legs_m:
            return self.points[-1]
        leg = self.leg_at(distance_m)
        along_m = max(distance_m - self.distances_m[leg], 0.0)
        return moved(self.points[leg], self.directions[leg], along_m)

    def between(self, from_m: float, to_m: float) -> list[Vector]:
        """Return a stretch of the path, with both of its ends."""
        from_m = max(from_m, self.start_m)
        first, end = (bisect_right(self.distances_m, at_m) for at_m in (from_m, to_m))
        return [self.point_at(from_m), *self.points[first:end], self.point_at(to_m)]

    def nearest_m(self, position: Vector, from_m: float, to_m: float) -> float:
        """Find the distance along the path, within a stretch, that is closest to a position."""
        candidates_m = [min(max(from_m, self.start_m), self.length_m)]
        if self.legs_m:
            for leg in range(self.leg_at(from_m), self.leg_at(to_m) + 1):
                along_m = dot(difference(position, self.points[leg]), self.directions[leg])
                on_leg_m = self.distances_m[leg] + min(max(along_m, 0.0), self.legs_m[leg])
                candidates_m.append(min(max(on_leg_m, from_m), to_m))
        return min(candidates_m, key=lambda at_m: math.dist(self.point_at(at_m), position))
