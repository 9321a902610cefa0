"""A list of places as its file gives it: a table, a flight log, or a line on a map."""

import math
from dataclasses import dataclass, field
from typing import Literal

from uav2x.missions.items import Home, name_places
from uav2x_common.errors import InputError, errors_in
from uav2x_common.geometry.path import Vector

MAX_FIXES = 1_000_000
NULL_ISLAND_DEG = 1.0
# What the altitudes are measured from. With `none`, the file has no altitudes.
Datum = Literal["takeoff", "terrain", "sea", "unknown", "ellipsoid", "none"]


@dataclass
class Track:
    """A file's points. Each is latitude, longitude and altitude, or else east, north and up."""

    datum: Datum
    source: str  # where in the file the altitudes are, for messages
    is_log: bool = False  # A log was measured, and any other track was planned.
    is_geodetic: bool = True
    may_guess_ground: bool = True
    points: list[Vector] = field(default_factory=list)
    places: list[str] = field(default_factory=list)  # of each point in the file
    skipped: list[str] = field(default_factory=list)  # the places with no fix
    warnings: list[str] = field(default_factory=list)

    def add(self, place: str, point: Vector) -> None:
        if len(self.points) == MAX_FIXES:
            raise InputError(f"more than the limit of {MAX_FIXES} positions")
        if all(map(math.isfinite, point)):
            self.points.append(point)
            self.places.append(place)
        else:
            self.skipped.append(place)

    def finished(self) -> "Track":
        """Drop the points with no fix, which read 0, 0. A simulator may really be there, though."""
        is_elsewhere = any(max(map(abs, point[:2])) > NULL_ISLAND_DEG for point in self.points)
        if self.is_geodetic and (is_elsewhere or self.is_log):
            rows = list(zip(self.places, self.points, strict=True))
            self.skipped += [place for place, point in rows if not any(point[:2])]
            self.places = [place for place, point in rows if any(point[:2])]
            self.points = [point for _, point in rows if any(point[:2])]
        if not self.points:
            raise InputError(
                "no row has a GPS fix" if self.skipped else "the file has no positions"
            )
        if self.skipped:
            self.warnings.append(f"{name_places(self.skipped)}: skipped, for want of a GPS fix")
        return self

    def home(self, altitude_m: float | None) -> Home | None:
        with errors_in(self.places[0]):
            return Home(*self.points[0][:2], altitude_m) if self.is_geodetic else None
