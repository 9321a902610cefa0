"""Follows a mission's items as ArduCopter would, and gives the path in the site's frame."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from protocol.common.errors import InputError
from protocol.common.settings import MAX_RANGE_M
from protocol.fields import MAX_PATH_POINTS
from protocol.geometry.fence import Corner, circle, enters, leaves
from protocol.geometry.path import Vector
from protocol.geometry.site import Site
from uav2x.missions import items as kinds
from uav2x.missions.items import Item, MissionFile, Zone

MAX_STEPS = 2 * MAX_PATH_POINTS
UNUSUAL_HEIGHT_M = 400.0
LOITERS = (17, 18, 19, 31)  # unlimited, turns, time, and to an altitude
LANDINGS = (kinds.LAND, 85)  # and the VTOL forms of both
TAKEOFFS = (kinds.TAKEOFF, 84)
JUMP_TO_TAG = 601


@dataclass
class Route:
    """The path that a mission flies, and the fence that its agent watches."""

    points: tuple[Vector, ...] = ()
    fence: tuple[Corner, ...] | None = None
    warnings: list[str] = field(default_factory=list)


def trace_route(mission: MissionFile, site: Site, knows_altitude: bool) -> Route:
    """`knows_altitude` says whether the site's height above sea level is real."""
    tracer = _Tracer(mission, site, knows_altitude)
    try:
        points = tuple(tracer.points())
        if not points:
            raise InputError("the mission has no waypoints")
        fence = tracer.fence(points)
    except InputError as error:
        raise InputError(f"{mission.file}: {error}") from None
    return Route(points, fence, [f"{mission.file}: {text}" for text in tracer.warnings.values()])


class _Tracer:
    """Walks the items of one mission, and collects warnings on the way."""

    def __init__(self, mission: MissionFile, site: Site, knows_altitude: bool) -> None:
        self.warnings: dict[str, str] = {}  # one of each kind
        self._mission = mission
        self._site = site
        self._knows_altitude = knows_altitude

    def points(self) -> Iterator[Vector]:
        here: Vector | None = None
        count = 0
        for item in self._in_flying_order():
            point = self._destination(item, here)
            if point and point != here:
                if (count := count + 1) > MAX_PATH_POINTS:
                    raise InputError(f"{item.place}: over the limit of {MAX_PATH_POINTS} points")
                yield (here := point)

    def fence(self, points: tuple[Vector, ...]) -> tuple[Corner, ...] | None:
        """Checks the path against every zone, and returns the first that it must stay inside."""
        inclusions = []
        for number, zone in enumerate(self._mission.zones, start=1):
            polygon = self._polygon(zone)
            if reason := (leaves if zone.inclusion else enters)(points, polygon):
                raise InputError(f"geoFence zone {number}: the path {reason}")
            if zone.inclusion:
                inclusions.append(polygon)
        if len(self._mission.zones) > len(inclusions[:1]):
            self.warnings["zones"] = (
                "the path respects every geofence zone, but in flight an agent watches only "
                "the first inclusion zone"
            )
        return inclusions[0] if inclusions else None

    def _in_flying_order(self) -> Iterator[Item]:
        items = self._mission.items
        by_label = {item.label: index for index, item in enumerate(items)}
        jumps_taken: dict[int, int] = {}
        index, last_jump = 0, ""
        for _ in range(MAX_STEPS):
            if index == len(items) or items[index].command == kinds.RETURN_TO_LAUNCH:
                return
            item, index = items[index], index + 1
            if item.command == JUMP_TO_TAG:
                raise InputError(f"{item.place}: DO_JUMP_TAG is not supported. Use DO_JUMP")
            if item.command != kinds.DO_JUMP:
                yield item
                if item.command in LANDINGS:
                    return
                continue
            target, repeats = map(int, item.params)
            if target not in by_label:
                raise InputError(f"{item.place}: DO_JUMP goes to {target}, which is no item")
            if repeats < 0 and by_label[target] < index:
                self._warn("endless", item, "an endless DO_JUMP is flown for one lap")
                return
            if repeats < 0 or jumps_taken.get(index, 0) < repeats:
                jumps_taken[index] = jumps_taken.get(index, 0) + 1
                index, last_jump = by_label[target], item.place
        raise InputError(f"{last_jump}: DO_JUMP expands to over the limit of {MAX_STEPS} items")

    def _destination(self, item: Item, here: Vector | None) -> Vector | None:
        if item.command == kinds.SPLINE:
            self._warn("spline", item, "spline waypoints are flown as straight legs")
        elif item.command in LOITERS:
            self._warn("loiter", item, "a loiter is flown as a waypoint: the BS sets the pace")
        elif item.command not in (kinds.WAYPOINT, *TAKEOFFS, *LANDINGS):
            return None
        if item.frame == kinds.SITE_FRAME:
            east_m, north_m, up_m = item.coordinates
            self._check_range(item.place, math.hypot(east_m, north_m))
            return east_m, north_m, self._checked_height(item, up_m)

        # A copter takes off where it stands, and to MAVLink 0 means "here" or "this height".
        latitude, longitude, altitude_m = item.coordinates
        if item.literal or (item.command not in TAKEOFFS and (latitude or longitude)):
            ground = self._ground(item.place, latitude, longitude)
        elif here:
            ground = here[:2]
        elif home := self._mission.home:
            ground = self._ground("home", home.latitude_deg, home.longitude_deg)
        else:
            ground = (0.0, 0.0)
        if item.literal or (altitude_m and item.command not in LANDINGS):
            return (*ground, self._checked_height(item, self._height_m(item)))
        if here is None and item.command not in LANDINGS:
            raise InputError(f"{item.place}: the first point has no altitude")
        return (*ground, here[2]) if here else None

    def _height_m(self, item: Item) -> float:
        if item.frame in kinds.ABOVE_SEA:
            if not self._knows_altitude:
                raise InputError(
                    f"{item.place}: the altitude is above sea level, and nothing gives that of the "
                    "ground. Use the mission in a scenario that sets site.origin"
                )
            return item.coordinates[2] - self._site.origin[2]
        if item.frame in kinds.ABOVE_TERRAIN:
            self._warn("terrain", item, "terrain altitudes are read as above flat ground")
        elif item.frame not in kinds.ABOVE_HOME:
            raise InputError(f"{item.place}: frame {item.frame} is not a global frame")
        return item.coordinates[2]

    def _checked_height(self, item: Item, up_m: float) -> float:
        if up_m < 0:
            raise InputError(f"{item.place}: {-up_m:g} m underground")
        self._check_range(item.place, up_m)
        if up_m > UNUSUAL_HEIGHT_M:
            self._warn("high", item, f"{up_m:g} m above the ground. Is it meant above sea level?")
        return up_m

    def _ground(self, place: str, latitude: float, longitude: float) -> Corner:
        if abs(latitude) > 90 or abs(longitude) > 180:
            raise InputError(f"{place}: {latitude:g}, {longitude:g} is no latitude and longitude")
        swapped = self._site.range_m(longitude, latitude) < MAX_RANGE_M
        hint = ". Are latitude and longitude swapped?" if swapped else ""
        self._check_range(place, self._site.range_m(latitude, longitude), hint)
        return self._site.to_local(latitude, longitude, 0.0)[:2]

    def _polygon(self, zone: Zone) -> tuple[Corner, ...]:
        corners = tuple(self._ground("geoFence", *corner) for corner in zone.corners)
        if len(corners) > 1:
            return corners
        self._check_range("geoFence", math.hypot(*corners[0]) + abs(zone.radius_m))
        return circle(corners[0], zone.radius_m)

    def _warn(self, kind: str, item: Item, text: str) -> None:
        self.warnings.setdefault(kind, f"{item.place}: {text}")

    @staticmethod
    def _check_range(place: str, range_m: float, hint: str = "") -> None:
        if range_m > MAX_RANGE_M:
            raise InputError(
                f"{place}: {range_m / 1000:.0f} km from the origin, "
                f"over the limit of {MAX_RANGE_M / 1000:.0f} km{hint}"
            )
