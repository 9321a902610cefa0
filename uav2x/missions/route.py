"""Follows a mission's items as ArduCopter would, and gives the path in the site's frame.

Every item that may move the vehicle is either in the path, or named in a warning.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

from protocol.fields import MAX_PATH_POINTS
from uav2x.missions import items as kinds
from uav2x.missions.commands import AS_WAYPOINT, LANDINGS, TAKEOFFS, left_out, may_move
from uav2x.missions.items import Item, MissionFile, Zone, name_places
from uav2x.missions.order import in_flying_order
from uav2x.missions.placing import (
    NO_GROUND,
    UNUSUAL_HEIGHT_M,
    Route,
    check_height,
    check_range,
    on_the_ground,
)
from uav2x_common.errors import InputError
from uav2x_common.geometry.fence import Corner, circle, enters, leaves
from uav2x_common.geometry.path import Vector
from uav2x_common.geometry.site import Site

SAME_PLACE_M = 1.0


def trace_route(mission: MissionFile, site: Site, knows_altitude: bool) -> Route:
    """Turn a mission into a path. `knows_altitude` says whether the site's altitude is real."""
    tracer = _Tracer(mission, site, knows_altitude)
    points = tuple(tracer.points())
    if not points:
        raise InputError("the mission has no waypoints")
    fence = tracer.fence(points)
    return Route(
        points, fence, [*tracer.warnings.values(), *tracer.omissions()], list(tracer.notes)
    )


class _Tracer:
    """Walks the items of one mission, and collects warnings on the way."""

    def __init__(self, mission: MissionFile, site: Site, knows_altitude: bool) -> None:
        self.warnings: dict[str, str] = {}  # one of each kind
        self.notes: dict[str, None] = {}  # in order, and each once
        self._mission = mission
        self._site = site
        self._knows_altitude = knows_altitude
        self._reached: set[str] = set()  # by place
        home = mission.home
        if home and home.altitude_m != home.known_altitude_m:
            text = f"home cannot be at {home.altitude_m:g} m above sea level, so that is ignored"
            self.warnings["home"] = text

    def points(self) -> Iterator[Vector]:
        here: Vector | None = None
        count = 0
        for item in self._flown_items():
            for point in self._destinations(item, here):
                if point == here:
                    continue
                if (count := count + 1) > MAX_PATH_POINTS:
                    raise InputError(f"{item.place}: over the limit of {MAX_PATH_POINTS} points")
                yield (here := point)

    def fence(self, points: tuple[Vector, ...]) -> tuple[Corner, ...] | None:
        """Check the path against every zone, and return the first that it must stay inside."""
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

    def omissions(self) -> Iterator[str]:
        places: dict[str | None, list[str]] = defaultdict(list)
        for item in self._mission.items:
            if may_move(item.command) and item.place not in self._reached:
                places[None].append(item.place)
            elif name := left_out(item.command):
                places[name].append(item.place)
        for name, named in places.items():
            if name:
                yield f"{name_places(named)}: {name} may move the vehicle, and is not in the path"
            else:
                count = "1 item is" if len(named) == 1 else f"{len(named)} items are"
                yield f"{name_places(named)}: {count} never reached, and not in the path"

    def _flown_items(self) -> Iterator[Item]:
        """Yield the items up to a landing or a return that no take-off follows."""
        ending: Item | None = None
        for item in in_flying_order(self._mission.items, self._warn):
            if not may_move(item.command):
                continue
            if ending and item.command not in TAKEOFFS:
                break
            if ending:
                self._warn(ending, "the UAV does not land on the way, but flies on")
                if ending.command == kinds.RETURN_TO_LAUNCH:
                    yield ending
            self._reached.add(item.place)
            ending = item if item.command in (*LANDINGS, kinds.RETURN_TO_LAUNCH) else None
            if not (left_out(item.command) or item.command == kinds.RETURN_TO_LAUNCH):
                yield item
        if ending and ending.command == kinds.RETURN_TO_LAUNCH:
            self.notes[f"{ending.place}: the path ends where the return to launch begins"] = None

    def _destinations(self, item: Item, here: Vector | None) -> list[Vector]:
        if item.command in AS_WAYPOINT:
            self._warn(item, AS_WAYPOINT[item.command])
        # To MAVLink, 0 means "here" or "this height".
        latitude, longitude, altitude_m = item.coordinates
        is_return = item.command == kinds.RETURN_TO_LAUNCH
        if altitude_m and item.command not in LANDINGS and not is_return:
            up_m = self._height_m(item)
        elif here:
            up_m = here[2]
        elif item.command in LANDINGS or is_return:
            return []
        else:
            raise InputError(f"{item.place}: the first point has no altitude")

        start = here[:2] if here and not is_return else self._home()
        is_take_off = item.command in TAKEOFFS
        has_place = (latitude or longitude) and not is_return
        if not has_place or (is_take_off and not self._mission.flies_to_take_off):
            return [(*start, up_m)]
        place = on_the_ground(self._site, item.place, latitude, longitude)
        if not is_take_off:
            return [(*place, up_m)]
        is_elsewhere = math.dist(start, place) > SAME_PLACE_M
        return [(*start, up_m), (*place, up_m)] if is_elsewhere else [(*start, up_m)]

    def _home(self) -> Corner:
        if not (home := self._mission.home):
            return 0.0, 0.0
        return on_the_ground(self._site, "home", home.latitude_deg, home.longitude_deg)

    def _height_m(self, item: Item) -> float:
        up_m, ground_m = item.coordinates[2], self._site.origin[2]
        if item.frame in kinds.ABOVE_SEA:
            if not self._knows_altitude:
                raise InputError(f"{item.place}: {NO_GROUND}")
            up_m -= ground_m
            self.notes[f"altitudes above sea level are over a ground at {ground_m:g} m"] = None
            if not ground_m:
                text = "the altitude is above sea level, and home is at exactly 0 m"
                self._warn(item, f"{text}. If the ground is higher, set site.origin")
        elif item.frame in kinds.ABOVE_TERRAIN:
            self._warn(item, "terrain altitudes are read as above flat ground")
        elif item.frame in kinds.ABOVE_HOME or (
            item.frame == kinds.NO_FRAME and item.command in TAKEOFFS
        ):
            self.notes["heights are over the take-off point"] = None
        else:
            raise InputError(f"{item.place}: frame {item.frame} is not a global frame")
        check_height(item.place, up_m)
        if up_m > UNUSUAL_HEIGHT_M:
            text = f"{up_m:g} m above the ground. Is it meant above sea level?"
            self.warnings.setdefault("high", f"{item.place}: {text}")
        return up_m

    def _polygon(self, zone: Zone) -> tuple[Corner, ...]:
        corners = tuple(on_the_ground(self._site, "geoFence", *corner) for corner in zone.corners)
        if len(corners) > 1:
            return corners
        check_range("geoFence", math.hypot(*corners[0]) + abs(zone.radius_m))
        return circle(corners[0], zone.radius_m, zone.inclusion)

    def _warn(self, item: Item, text: str) -> None:
        self.warnings.setdefault(text, f"{item.place}: {text}")
