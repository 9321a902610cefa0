"""CSV with latitude, longitude and altitude, or with east, north and up."""

import math
import re
from dataclasses import dataclass

from protocol.common.errors import InputError
from uav2x.missions.cells import DELIMITERS, Numbers, is_comment, numbered_lines, records, split
from uav2x.missions.items import (
    ABOVE_HOME,
    ABOVE_SEA,
    SITE_FRAME,
    WAYPOINT,
    Item,
    MissionFile,
    check_count,
)

HEADER_WITHIN_LINES = 20
NAMES = {
    "latitude": {"latitude", "lat"},
    "longitude": {"longitude", "lon", "long", "lng"},
    "east": {"east", "easting", "e", "x"},
    "north": {"north", "northing", "n", "y"},
    "up": {"up", "u", "z", "altitude", "alt", "height", "h", "agl", "amsl", "msl"},
}
SEA_LEVEL = {"amsl", "msl", "asl", "sea", "abs", "absolute"}
QUALIFIERS = SEA_LEVEL | {
    *("m", "meter", "meters", "metre", "metres", "deg", "degree", "degrees", "dd", "wgs", "gps"),
    *("in", "above", "level", "ground", "home", "agl", "rel", "relative", "pos", "position"),
}
METRES_IN = {"ft": 0.3048, "feet": 0.3048, "km": 1000.0, "cm": 0.01, "mm": 0.001}


@dataclass(frozen=True)
class Column:
    """A CSV column, and the lower-case words of its heading."""

    index: int
    title: str
    words: frozenset[str]

    @property
    def scale(self) -> float:
        return next((METRES_IN[word] for word in self.words if word in METRES_IN), 1.0)


def parse_table(text: str) -> MissionFile:
    lines = numbered_lines(text)
    # The header may be written as a comment, as numpy does, but a plain one wins.
    for number, line in sorted(lines[:HEADER_WITHIN_LINES], key=lambda pair: is_comment(pair[1])):
        for delimiter in DELIMITERS:
            titles = split(line.removeprefix("# "), delimiter)
            if found := _columns(titles, f"row {number}"):
                body = [(n, row) for n, row in lines if n > number and not is_comment(row)]
                check_count(len(body))
                rows = [(f"row {n}", cells) for n, cells in records(body, delimiter)]
                return _read_rows(rows, titles, *found, usual_mark=_usual_mark(delimiter))
    raise InputError(
        f"row {lines[0][0] if lines else 1}: no header names the columns. A CSV needs "
        "`latitude, longitude, altitude` or `east, north, up`"
    )


def _usual_mark(delimiter: str) -> str | None:
    """Semicolons often go with decimal commas, but not always."""
    return None if delimiter == ";" else "."


def _columns(titles: list[str], place: str) -> tuple[list[Column], bool] | None:
    """The three columns, and whether they are geodetic."""
    found: dict[str, list[Column]] = {axis: [] for axis in NAMES}
    for index, title in enumerate(titles):
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title[:100])
        words = frozenset(re.findall(r"[a-z]+", spaced.lower()))
        for axis, names in NAMES.items():
            if words & names and words <= names | QUALIFIERS | METRES_IN.keys():
                found[axis].append(Column(index, title, words))
    geodetic = bool(found["latitude"] and found["longitude"])
    local = bool(found["east"] and found["north"])
    if geodetic and local:
        raise InputError(f"{place}: both latitude and east are given. Keep one kind of position")
    if not (geodetic or local):
        return None
    columns = []
    for axis in ("latitude", "longitude", "up") if geodetic else ("east", "north", "up"):
        if not found[axis]:
            raise InputError(f"{place}: no column gives the altitude")
        if len(found[axis]) > 1:
            both = " and ".join(repr(column.title) for column in found[axis])
            raise InputError(f"{place}: {both} give the same thing. Keep one")
        columns += found[axis]
    return columns, geodetic


def _read_rows(
    rows: list[tuple[str, list[str]]],
    titles: list[str],
    columns: list[Column],
    geodetic: bool,
    usual_mark: str | None,
) -> MissionFile:
    rows = [(place, cells) for place, cells in rows if cells != titles]  # a repeated header
    for place, cells in rows:
        if len(cells) <= max(column.index for column in columns) or any(cells[len(titles) :]):
            hint = ". Are there decimal commas without quotes?" if len(cells) > len(titles) else ""
            raise InputError(f"{place}: {len(cells)} cells under {len(titles)} headings{hint}")
    numbers = Numbers((cells[c.index] for _, cells in rows for c in columns), usual_mark)
    frame = SITE_FRAME
    if geodetic:
        frame = (ABOVE_SEA if columns[2].words & SEA_LEVEL else ABOVE_HOME)[0]
    elif columns[2].words & SEA_LEVEL:
        raise InputError(
            f"{columns[2].title!r}: beside east and north, give the height above ground"
        )
    items = []
    for place, cells in rows:
        x, y, z = (
            numbers.read(cells[c.index], f"{place}, {c.title!r}", not geodetic or c is columns[2])
            * c.scale
            for c in columns
        )
        items.append(Item(place, WAYPOINT, frame, (x, y, z), literal=True))
    if not geodetic and _look_like_degrees([item.coordinates[:2] for item in items]):
        raise InputError(
            f"{items[0].place}: these look like degrees, but {columns[0].title!r} and "
            f"{columns[1].title!r} are metres. Name the columns `longitude` and `latitude`"
        )
    return MissionFile(items, None)


def _look_like_degrees(places: list[tuple[float, float]]) -> bool:
    """As metres they would be a hand's breadth apart, and finer than a millimetre."""
    if len(set(places)) < 2 or max(math.dist(place, places[0]) for place in places) > 0.1:
        return False
    return any(round(value, 3) != value and abs(value) <= 180 for value in places[0] + places[1])
