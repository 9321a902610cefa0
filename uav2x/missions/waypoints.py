"""QGC WPL 110, the waypoint list that Mission Planner and MAVProxy save."""

import re

from protocol.common.errors import InputError
from uav2x.missions.cells import DELIMITERS, Numbers, is_comment, numbered_lines, split
from uav2x.missions.items import (
    ABOVE_SEA,
    WAYPOINT,
    Home,
    Item,
    MissionFile,
    check_count,
)

HEADER = re.compile(r'^[ \t"]*QGC[\s,;"]+WPL[\s,;"]+(\d+)', re.IGNORECASE | re.MULTILINE)
COLUMNS = 12  # index, current, frame, command, four parameters, x, y, z, autocontinue


def is_waypoint_list(text: str) -> bool:
    return HEADER.search(text[:4096]) is not None


def parse_waypoint_list(text: str) -> MissionFile:
    header = HEADER.search(text[:4096])
    if not header or header[1] != "110":
        raise InputError("line 1: a waypoint list starts with `QGC WPL 110`")
    header_line = text.count("\n", 0, header.end()) + 1
    lines = [(number, line) for number, line in numbered_lines(text) if number > header_line]
    lines = [(number, line) for number, line in lines if not is_comment(line)]
    check_count(len(lines))
    items = [_item(f"line {number}", line) for number, line in lines]
    if items and _is_home(items[0]):
        latitude, longitude, altitude_m = items[0].coordinates
        try:
            home = Home(latitude, longitude, altitude_m if items[0].frame in ABOVE_SEA else None)
        except InputError as error:
            raise InputError(f"{items[0].place}: {error}") from None
        return MissionFile(items[1:], home)
    return MissionFile(items, None)


def _item(place: str, line: str) -> Item:
    line = line.partition("#")[0]
    splits = (line.split(), *(split(line, delimiter) for delimiter in DELIMITERS))
    filled = ([cell.strip('"') for cell in cells if cell] for cells in splits)
    cells = next((cells for cells in filled if len(cells) == COLUMNS), None)
    if cells is None:
        raise InputError(f"{place}: {line.strip()[:40]!r} does not have {COLUMNS} columns")
    numbers = Numbers(cells, usual_mark=None)
    index, _, frame, command = (numbers.read(cell, place) for cell in cells[:4])
    place = f"{place} (row {index:g})"
    # MAVLink writes NaN for a value that is not set. This format has no thousands separators.
    first, second, _, _, x, y, z = (
        0.0 if cell.lower() == "nan" else numbers.read(cell, place, may_be_thousands=False)
        for cell in cells[4:11]
    )
    return Item(place, int(command), int(frame), (x, y, z), int(index), (first, second))


def _is_home(item: Item) -> bool:
    """Some tools leave the home row out, and then the first row is a waypoint to keep."""
    on_the_ground = item.frame in ABOVE_SEA or item.coordinates[2] == 0
    return item.label == 0 and item.command in (0, WAYPOINT) and on_the_ground
