"""The fence that ArduCopter keeps: its kinds, and its polygons and circles as mission items."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntFlag

from uav2x_common.geometry.fence import Corner, enters, grazes, leaves
from uav2x_common.geometry.gaps import comes_within
from uav2x_common.geometry.path import ZERO, Vector
from uav2x_common.geometry.site import EQUATOR_RADIUS_M, Site
from uav2x_common.mavlink.codec import Packet, mav

POLYGONS = (
    mav.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION,
    mav.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION,
)
CIRCLES = (mav.MAV_CMD_NAV_FENCE_CIRCLE_INCLUSION, mav.MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION)
INCLUSIONS = (POLYGONS[0], CIRCLES[0])
SPHERE_M_PER_DEG = 111_318.845  # ArduPilot's LATLON_TO_M
STEP_DEG = 1e-3


class FenceType(IntFlag):
    """The bits of FENCE_TYPE."""

    CEILING = 1
    CIRCLE = 2
    ZONES = 4
    FLOOR = 8


@dataclass(frozen=True)
class Circle:
    """A circle on ArduPilot's Earth. That is a sphere, so its metres are up to 0.7% off ours."""

    centre: Corner
    radius_m: float
    is_inclusion: bool
    scales: tuple[float, float]  # its metres in one of ours, to the east and to the north

    @classmethod
    def on(cls, site: Site, centre: Corner, radius_m: float, is_inclusion: bool) -> "Circle":
        latitude, longitude, _ = site.to_geodetic((*centre, 0.0))
        here_m = site.to_local(latitude, longitude, 0.0)
        east_m = math.dist(here_m, site.to_local(latitude, longitude + STEP_DEG, 0.0)) / STEP_DEG
        north_m = math.dist(here_m, site.to_local(latitude + STEP_DEG, longitude, 0.0)) / STEP_DEG
        east_scale = SPHERE_M_PER_DEG * math.cos(math.radians(latitude)) / east_m
        return cls(centre, radius_m, is_inclusion, (east_scale, SPHERE_M_PER_DEG / north_m))

    def reach_m(self, points: Sequence[Vector]) -> float:
        return max(math.hypot(*offset_m) for offset_m in self._offsets_m(points))

    def is_breached(self, points: Sequence[Vector], room_m: float | None = None) -> bool:
        """Judge a polyline as it is, or with some room beyond all that this plane leaves out."""
        room_m = 0.0 if room_m is None else room_m + _bow_m(self.radius_m)
        if self.is_inclusion:
            return self.reach_m(points) > self.radius_m - room_m
        return comes_within(self._offsets_m(points), [ZERO], self.radius_m + room_m)

    def bounds_m(self) -> list[Corner]:
        (east_m, north_m), half_m = self.centre, self.radius_m / min(self.scales)
        return [(east_m - half_m, north_m - half_m), (east_m + half_m, north_m + half_m)]

    def _offsets_m(self, points: Sequence[Vector]) -> list[Vector]:
        (east_m, north_m), (east_scale, north_scale) = self.centre, self.scales
        return [((e - east_m) * east_scale, (n - north_m) * north_scale, 0.0) for e, n, _ in points]


@dataclass(frozen=True)
class Polygon:
    corners: tuple[Corner, ...]
    is_inclusion: bool

    def is_breached(self, points: Sequence[Vector], room_m: float | None = None) -> bool:
        if (leaves if self.is_inclusion else enters)(points, self.corners):
            return True
        bow_m = _bow_m(math.dist(*self.bounds_m()) / 2)
        return room_m is not None and grazes(points, self.corners, room_m + bow_m)

    def bounds_m(self) -> list[Corner]:
        easts_m, norths_m = zip(*self.corners, strict=True)
        return [(min(easts_m), min(norths_m)), (max(easts_m), max(norths_m))]


Zone = Circle | Polygon


def read_zones(items: Sequence[Packet], site: Site) -> Iterator[Zone]:
    """Read fence items. `param1` is a circle's radius, or the number of a polygon's corners."""
    corners = []
    for item in items:
        corner = site.to_local(item.x / 1e7, item.y / 1e7, 0.0)[:2]
        if item.command in CIRCLES:
            yield Circle.on(site, corner, item.param1, item.command in INCLUSIONS)
        elif item.command in POLYGONS:
            corners.append(corner)
            if len(corners) >= item.param1:
                yield Polygon(tuple(corners), item.command in INCLUSIONS)
                corners = []


def _bow_m(size_m: float) -> float:
    """Bound how far ArduPilot's straight lines bend on our plane, up to 63 degrees latitude."""
    return size_m**2 / EQUATOR_RADIUS_M
