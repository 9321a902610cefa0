"""The fence that ArduCopter keeps: its kinds, and its polygons and circles as mission items."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntFlag

from uav2x_common.geometry.fence import Corner, circle, enters, leaves
from uav2x_common.geometry.path import Vector
from uav2x_common.geometry.site import Site
from uav2x_common.mavlink.codec import Packet, mav

POLYGONS = (
    mav.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION,
    mav.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION,
)
CIRCLES = (mav.MAV_CMD_NAV_FENCE_CIRCLE_INCLUSION, mav.MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION)
INCLUSIONS = (POLYGONS[0], CIRCLES[0])


class FenceType(IntFlag):
    """The bits of FENCE_TYPE."""

    CEILING = 1
    CIRCLE = 2
    ZONES = 4
    FLOOR = 8


@dataclass
class FenceZones:
    """Zones in the site's frame. A vehicle stays inside every inclusion, and outside the rest."""

    inclusions: list[Sequence[Corner]] = field(default_factory=list)
    exclusions: list[Sequence[Corner]] = field(default_factory=list)

    def breach(self, points: Sequence[Vector]) -> str | None:
        if any(leaves(points, polygon) for polygon in self.inclusions):
            return "leaves an inclusion zone"
        if any(enters(points, polygon) for polygon in self.exclusions):
            return "enters an exclusion zone"
        return None


def read_zones(items: Sequence[Packet], site: Site) -> FenceZones:
    """Read fence items. `param1` is a circle's radius, or the number of a polygon's corners."""
    zones, corners = FenceZones(), []
    for item in items:
        polygons = zones.inclusions if item.command in INCLUSIONS else zones.exclusions
        corner = site.to_local(item.x / 1e7, item.y / 1e7, 0.0)[:2]
        if item.command in CIRCLES:
            polygons.append(circle(corner, item.param1))
        elif item.command in POLYGONS:
            corners.append(corner)
            if len(corners) >= item.param1:
                polygons.append(corners)
                corners = []
    return zones
