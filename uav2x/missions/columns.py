"""Finds a table's columns by their headings, as people type them and as log exports write them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from uav2x.missions.track import Datum
from uav2x_common.errors import InputError

NAMES = {
    "latitude": {"latitude", "lat"},
    "longitude": {"longitude", "lon", "long", "lng"},
    "east": {"east", "easting", "e", "x"},
    "north": {"north", "northing", "n", "y"},
    "up": {
        *("up", "u", "z", "h", "altitude", "alt", "height", "ascent", "elevation", "ele"),
        *("agl", "amsl", "msl", "hmsl", "relalt"),
    },
}
SEA_LEVEL = {"amsl", "msl", "hmsl", "asl", "sea", "sealevel", "abs", "absolute"}
TAKE_OFF = {"rel", "relative", "relalt", "home", "takeoff", "take", "launch", "ascent"}
METRES_IN = {"m": 1.0, "ft": 0.3048, "feet": 0.3048, "km": 1000.0, "cm": 0.01, "mm": 0.001}
QUALIFIERS = {
    *SEA_LEVEL,
    *TAKE_OFF,
    *METRES_IN,
    *("meter", "meters", "metre", "metres", "deg", "degree", "degrees", "dd", "wgs", "gps"),
    *("in", "above", "level", "ground", "agl", "pos", "position", "off", "origin", "ellipsoid"),
}
# A heading with one of these is about something other than where the vehicle is.
ELSEWHERE = {
    *("max", "min", "poi", "rc", "app", "appgps", "pilot", "target", "desired", "des", "ref", "wp"),
    *("next", "sp", "setpoint", "terrain", "delta", "sonar", "vps", "ultrasonic", "err", "error"),
    *("limit", "go", "rth", "reset", "valid", "type", "mode", "rate", "speed", "accuracy", "acc"),
}
FUSED = {"osd", "gpos", "global"}  # prefixes of the autopilot's own estimate
TIME = {"time", "timestamp", "datetime", "date", "t", "utc", "timeus"}
FIX_TYPE = ({"gps", "status"}, {"fix", "type"}, {"fix"}, {"gps", "fix"})


@dataclass(frozen=True)
class Column:
    """The lower-case words of a heading, split into those that name its axis and the others."""

    index: int
    title: str
    words: frozenset[str]
    prefix: frozenset[str]

    @property
    def scale(self) -> float | None:
        return next((METRES_IN[word] for word in sorted(self.words) if word in METRES_IN), None)

    @property
    def datum(self) -> Datum:
        if "ellipsoid" in self.words:
            return "ellipsoid"
        if self.words & SEA_LEVEL:
            return "sea"
        is_dji_height = "osd" in self.prefix and "height" in self.words
        if self.words & TAKE_OFF or is_dji_height:
            return "takeoff"
        return "terrain" if self.words & {"agl", "ground"} else "unknown"


@dataclass(frozen=True)
class Layout:
    """Which columns to read. `up` is None in a table that has no altitudes."""

    first: Column
    second: Column
    up: Column | None
    is_geodetic: bool
    is_log: bool = False
    rivals: tuple[Column, ...] = ()  # that could as well be the height
    fix_type: int | None = None  # the indices of ArduPilot's and PX4's columns for a GPS
    instance: int | None = None


def find_layout(titles: list[str], place: str) -> Layout | None:
    headings = [heading_words(title) for title in titles]
    found = {axis: list(_columns_for(names, titles, headings)) for axis, names in NAMES.items()}
    is_log = any(TIME & set(words) for words in headings)
    is_geodetic = bool(found["latitude"] and found["longitude"])
    is_local = bool(found["east"] and found["north"])
    if is_geodetic and is_local and not is_log:
        raise InputError(f"{place}: both latitude and east are given. Keep one kind of position")
    if "xy_valid" in titles:
        raise InputError(f"{place}: this is PX4's local position. Give vehicle_global_position")
    if not is_geodetic:
        if not is_local:
            return None
        ups = [column for column in found["up"] if not column.prefix]
        east, north = _only(found["east"], place), _only(found["north"], place)
        return Layout(east, north, _only(ups, place) if ups else None, is_geodetic=False)

    latitude = _best_position(found["latitude"], place)
    beside = [column for column in found["longitude"] if column.prefix == latitude.prefix]
    longitude = _best_position(beside or found["longitude"], place)
    ups = sorted(found["up"], key=lambda column: _height_rank(column, latitude))
    others = [one for one in ups[1:] if len(one.title) > 1]  # ArduPilot's U means "in use".
    rivals = tuple(one for one in others if one.datum == "unknown" == ups[0].datum)
    own = [set(words) - latitude.prefix for words in headings]
    # A bare `status` is the fix type only in ArduPilot's GPS table. In ROS, 0 is a good fix.
    fix_names = (*FIX_TYPE, {"status"}) if {"nsats"} in own else FIX_TYPE
    fix_type = next((index for index, words in enumerate(own) if words in fix_names), None)
    instance = own.index({"i"}) if {"i"} in own and fix_type is not None else None
    return Layout(
        latitude, longitude, ups[0] if ups else None, True, is_log, rivals, fix_type, instance
    )


def heading_words(title: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title[:100])
    return re.findall(r"[a-z]+", spaced.lower())


def _columns_for(names: set[str], titles: list[str], headings: list[list[str]]) -> Iterable[Column]:
    """Find an axis's columns. Any name but a single letter may have a prefix, as in GPOS_Lat."""
    for index, (title, words) in enumerate(zip(titles, headings, strict=True)):
        named = [at for at, word in enumerate(words) if word in names]
        if not named or ELSEWHERE & set(words):
            continue
        prefix = frozenset(words[: named[0]]) - QUALIFIERS
        is_plain = set(words[named[0] :]) <= names | QUALIFIERS
        if is_plain and not (
            prefix and (len(words[named[0]]) < 3 or "east" in names or "north" in names)
        ):
            yield Column(index, title, frozenset(words) - prefix, prefix)


def _only(columns: list[Column], place: str) -> Column:
    if len(columns) > 1:
        both = " and ".join(repr(column.title) for column in columns)
        raise InputError(f"{place}: {both} give the same thing. Keep one")
    return columns[0]


def _best_position(columns: list[Column], place: str) -> Column:
    def rank(column: Column) -> tuple[bool, bool, bool]:
        is_of_home = bool(column.words & {"home", "takeoff", "launch", "origin"})
        return is_of_home, bool(column.prefix) and not column.prefix & FUSED, "gps" in column.words

    best = [column for column in columns if rank(column) == min(map(rank, columns))]
    return best[0] if best[0].prefix else _only([one for one in best if not one.prefix], place)


def _height_rank(column: Column, latitude: Column) -> tuple[object, ...]:
    """Rank a height over the take-off point first, and then whatever is surest."""
    is_home_itself = heading_words(column.title)[0] in ("home", "takeoff", "ground")
    return (
        is_home_itself,
        ["takeoff", "terrain", "sea", "unknown", "ellipsoid"].index(column.datum),
        "origin" in column.words,
        column.prefix != latitude.prefix,
        not column.words & {"height"},
        not column.words & {"altitude", "alt"},
    )
