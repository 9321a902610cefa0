"""QGroundControl's .plan files: simple items, the items inside surveys, and the geofence."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from uav2x.missions.items import (
    ABOVE_SEA,
    ABOVE_TERRAIN,
    Home,
    Item,
    MissionFile,
    Zone,
    check_count,
    not_a_path,
)
from uav2x_common.errors import InputError
from uav2x_common.geometry.limits import MAX_FENCE_POINTS

MAX_NESTING = 8
MAX_ZONES = 100
PX4 = 12  # MAV_AUTOPILOT
CALCULATED_ABOVE_TERRAIN = 3  # an altitude mode


def parse_plan(text: str) -> MissionFile:
    try:
        parsed = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError("a value is too long, or nested too deeply") from None
    plan = _object(parsed, "the file")
    mission = _object(plan.get("mission", plan), "`mission`")
    if not mission.get("items"):
        _refuse_a_fence_or_rally_points(plan)
    items: list[Item] = []
    for item in _items(mission.get("items"), "item ", depth=0):
        items.append(item)
        check_count(len(items))
    home = mission.get("plannedHomePosition")
    if isinstance(home, dict):
        home = home.get("coordinate")
    return MissionFile(
        items,
        Home(*_numbers(home, 3, "plannedHomePosition")) if home else None,
        list(_zones(_object(plan.get("geoFence") or {}, "`geoFence`"))),
        flies_to_take_off=mission.get("firmwareType", mission.get("MAV_AUTOPILOT")) == PX4,
    )


def _refuse_a_fence_or_rally_points(plan: dict[str, Any]) -> None:
    """Refuse a fence or rally points alone, which older versions saved in files of their own."""
    zones = list(_zones(_object(plan.get("geoFence") or plan, "`geoFence`")))
    rally = _object(plan.get("rallyPoints") or plan, "`rallyPoints`")
    rally_points = len(_list(rally.get("points", []), "`rallyPoints`"))
    corners = sum(len(zone.corners) for zone in zones if len(zone.corners) > 1)
    if zones or rally_points:
        raise InputError(not_a_path(corners, sum(len(z.corners) == 1 for z in zones), rally_points))


def _items(entries: object, prefix: str, depth: int) -> Iterator[Item]:
    if depth > MAX_NESTING:
        raise InputError(f"{prefix.rstrip('.')}: nested more than {MAX_NESTING} deep")
    for number, entry in enumerate(_list(entries, "the mission's `items`"), start=1):
        place = f"{prefix}{number}"
        entry = _object(entry, place)
        if entry.get("type") != "ComplexItem":
            yield _simple_item(entry, place)
            continue
        transects = _object(entry.get("TransectStyleComplexItem", entry), place)
        if not transects.get("Items"):
            kind = str(entry.get("complexItemType"))[:40]
            raise InputError(
                f"{place} ({kind}) holds no waypoints. Upload the plan to a vehicle, download it "
                "again, and save that"
            )
        height_m = _survey_height_m(transects)
        for item in _items(transects["Items"], f"{place}.", depth + 1):
            yield _above_terrain(item, height_m)


def _survey_height_m(transects: dict[str, Any]) -> object:
    """Return a survey's height over the terrain, if it follows that."""
    camera = transects.get("CameraCalc")
    if not isinstance(camera, dict):
        return None
    follows = (
        transects.get("FollowTerrain") or camera.get("DistanceMode") == CALCULATED_ABOVE_TERRAIN
    )
    return camera.get("DistanceToSurface") if follows else None


def _above_terrain(item: Item, height_m: object) -> Item:
    """Use the height over the terrain, which QGroundControl saves beside a sea-level altitude."""
    latitude, longitude, altitude_m = item.coordinates
    if item.frame not in ABOVE_SEA or height_m is None or not altitude_m:
        return item
    (height_m,) = _numbers([height_m], 1, item.place)
    return replace(item, frame=ABOVE_TERRAIN[0], coordinates=(latitude, longitude, height_m))


def _simple_item(entry: dict[str, Any], place: str) -> Item:
    params = entry.get("params", [entry.get(f"param{number}") for number in (1, 2, 3, 4)])
    if "coordinate" in entry:  # the older layout, with four parameters
        params = _list(params, place)[:4] + _list(entry["coordinate"], place)
    first, second, _, _, x, y, z = _numbers(params, 7, place)
    if entry.get("command") is None or entry.get("frame") is None:
        raise InputError(f"{place} has no `command` or no `frame`")
    names = [entry["command"], entry["frame"], entry.get("doJumpId", entry.get("id"))]
    command, frame, label = map(int, _numbers(names, 3, place))
    item = Item(place, command, frame, (x, y, z), label, (first, second))
    # Older versions number the modes in another way, so the two altitudes have to tell.
    follows = entry.get("AltitudeMode") == CALCULATED_ABOVE_TERRAIN or (
        entry.get("AMSLAltAboveTerrain") == z != entry.get("Altitude")
    )
    return _above_terrain(item, entry.get("Altitude") if follows else None)


def _zones(fence: dict[str, Any]) -> Iterator[Zone]:
    polygons = _list(fence.get("polygons", []), "geoFence")
    circles = _list(fence.get("circles", []), "geoFence")
    if fence.get("polygon"):  # the older layout, with one polygon
        polygons = [*polygons, {"polygon": fence["polygon"]}]
    if len(polygons) + len(circles) > MAX_ZONES:
        raise InputError(f"geoFence: more than the limit of {MAX_ZONES} zones")
    for entry in polygons:
        corners = _list(_object(entry, "geoFence").get("polygon"), "a geoFence polygon")
        if not 3 <= len(corners) <= MAX_FENCE_POINTS:
            raise InputError(f"geoFence: a polygon needs 3 to {MAX_FENCE_POINTS} corners")
        yield Zone(bool(entry.get("inclusion", True)), list(map(_corner, corners)))
    for entry in circles:
        circle = _object(_object(entry, "geoFence").get("circle"), "a geoFence circle")
        (radius_m,) = _numbers([circle.get("radius")], 1, "a geoFence circle")
        yield Zone(bool(entry.get("inclusion", True)), [_corner(circle.get("center"))], radius_m)


def _corner(value: object) -> tuple[float, float]:
    latitude, longitude = _numbers(_list(value, "a geoFence point")[:2], 2, "a geoFence point")
    return latitude, longitude


def _object(value: object, place: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{place} is not a JSON object")
    return value


def _list(value: object, place: str) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{place} has no list where one belongs")
    return value


def _numbers(values: object, count: int, place: str) -> list[float]:
    """Read `count` numbers. A null is not set, and becomes 0 as in a MAVLink mission."""
    numbers = [0 if value is None else value for value in _list(values, place)]
    valid = all(type(n) in (int, float) and abs(n) < 1e12 for n in numbers)
    if len(numbers) != count or not valid:
        raise InputError(f"{place}: {json.dumps(values)[:80]} is not {count} numbers")
    return list(map(float, numbers))
