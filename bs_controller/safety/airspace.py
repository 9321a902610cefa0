"""Who may be where, and who wants to go where, as lines through the air.

A UAV's claim and its ways down are all the places where it can be if it hears no more. Those of two
UAVs never come within the separation. An intent reserves nothing: it only has ways moved aside.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from bs_controller.safety.conflicts import rise_between_m
from bs_controller.safety.obstacles import Line, Obstacle, Obstacles
from uav2x_common.geometry.path import Vector

LANDING_ERROR_M = 1.0  # how far from home a UAV may touch down
JITTER_M = 0.1
WORST_JITTER_M = 0.5  # that a hovering UAV may have drifted towards another's line
UP = np.array([0.0, 0.0, 1.0])

Lines = Iterable[tuple[int, Line]]  # each with its UAV


class Airspace:
    def __init__(self, separation_m: float, homes_m: Mapping[int, Vector]) -> None:
        self.separation_m = separation_m
        self.homes_m = dict(homes_m)
        self.claims = {uav: Line([home_m]) for uav, home_m in homes_m.items()}
        self.ways: dict[int, list[Line]] = {}
        self.intents: dict[int, Line] = {}  # for this round only
        # As the last beacons gave them.
        self.heard: set[int] = set()
        self.doubts_m: dict[int, float] = defaultdict(float)
        self.grounds_m: dict[int, float] = {}

    def claim(self, uav: int, route_m: Iterable[Vector]) -> None:
        self.claims[uav] = Line(route_m)

    def is_at_home(self, uav: int, place_m: Vector) -> bool:
        return math.dist(place_m[:2], self.homes_m[uav][:2]) < 2 * LANDING_ERROR_M

    def way_lines(self) -> Iterator[tuple[int, Line]]:
        return ((uav, line) for uav, lines in self.ways.items() for line in lines)

    def reserved(self) -> list[tuple[int, Line]]:
        return [*self.claims.items(), *self.way_lines()]

    def settled(self) -> list[tuple[int, Line]]:
        """List what is reserved, less the ways that can be moved because their UAVs are heard."""
        ways = (way for way in self.way_lines() if way[0] not in self.heard)
        return [*self.claims.items(), *ways]

    def obstacle(self, uav: int, route_m: Sequence[Vector], lines: Lines) -> int | None:
        """Find a UAV with one of those lines too close to a route off the path."""
        near = self.near(uav, lines, Line(route_m))
        return next(iter(Obstacles(near, route_m[0], JITTER_M).blockers(route_m)), None)

    def obstacle_on_path(self, uav: int, stretch_m: Sequence[Vector], lines: Lines) -> int | None:
        """Do the same for a stretch, with no allowance, which would add up over the slots."""
        if not (near := self.near(uav, lines, Line(stretch_m))):
            return None
        return next(iter(Obstacles(near, stretch_m[0], 1e-6).blockers(stretch_m)), None)

    def near(
        self, uav: int, lines: Lines, area: Line, within_m: float = 0.0, extra_m: float = 0.0
    ) -> list[Obstacle]:
        """Make obstacles of the others' lines that matter within that distance of an area."""
        found, grounds_m = [], self.grounds_m
        for other, line in lines:
            doubt_m = self.doubts_m[uav] + self.doubts_m[other]
            if other == uav or not line.is_near(area, within_m + self.separation_m + doubt_m + 1):
                continue
            gap_m = self._gap_m(uav, other, line) + extra_m
            least_m = gap_m - WORST_JITTER_M if line.points[1:] else 0.0
            found.append(Obstacle(other, line.legs_m, gap_m + doubt_m, least_m))
            # Their altitudes may be right, and then the ground slopes.
            if rise_m := rise_between_m(grounds_m, uav, other):
                found.append(Obstacle(other, line.legs_m + rise_m * UP, gap_m, 0.0))
        return found

    def _gap_m(self, uav: int, other: int, line: Line) -> float:
        """Work out the gap to keep. Two that stand close must still be able to come home."""
        if not (uav in self.homes_m and other in self.homes_m):
            return self.separation_m
        apart_m = math.dist(self.homes_m[uav], self.homes_m[other])
        if line.high_m[2] == 0:
            return min(self.separation_m, apart_m - LANDING_ERROR_M)
        is_borderline = abs(apart_m - self.separation_m) < 2 * JITTER_M
        return self.separation_m - 3 * JITTER_M * is_borderline
