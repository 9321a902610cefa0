"""QGC WPL 110 and 120, the waypoint lists that Mission Planner, MAVProxy and others save."""

import re
from collections import Counter

from uav2x.missions.commands import IN_THE_PATH, TAKEOFFS
from uav2x.missions.items import (
    ABOVE_SEA,
    MAX_ITEMS,
    WAYPOINT,
    Home,
    Item,
    MissionFile,
    check_count,
    not_a_path,
)
from uav2x.missions.spreadsheet import DELIMITERS, Numbers, is_comment, numbered_lines, split
from uav2x_common.errors import InputError, errors_in
from uav2x_common.mavlink.codec import mav
from uav2x_common.mavlink.copter_fence import CIRCLES, POLYGONS

HEADER = re.compile(r'^[ \t"]*QGC[\s,;"]+WPL[\s,;"]+(\d+)', re.IGNORECASE | re.MULTILINE)
COLUMNS = 12  # index, current, frame, command, four parameters, x, y, z, autocontinue


def is_waypoint_list(text: str) -> bool:
    return HEADER.search(text[:4096]) is not None


def parse_waypoint_list(text: str) -> MissionFile:
    header = HEADER.search(text[:4096])
    if not header or header[1] not in ("110", "120"):
        raise InputError("line 1: a waypoint list starts with `QGC WPL 110` or `QGC WPL 120`")
    header_line = text.count("\n", 0, header.end()) + 1
    lines = [
        (number, line)
        for number, line in numbered_lines(text, 2 * MAX_ITEMS)
        if number > header_line and not is_comment(line)
    ]
    check_count(len(lines))
    items = [_item(f"line {number}", line) for number, line in lines]
    _refuse_a_fence_or_rally_points(items)
    if items and header[1] == "110" and _is_home(items):
        latitude, longitude, altitude_m = items[0].coordinates
        with errors_in(items[0].place):
            home = Home(latitude, longitude, altitude_m if items[0].frame in ABOVE_SEA else None)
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


def _is_home(items: list[Item]) -> bool:
    """Return whether the first row is home. Some tools omit that, and start with a waypoint."""
    first = items[0]
    flown = (item.command for item in items[1:] if item.command in IN_THE_PATH)
    is_before_take_off = next(flown, None) in TAKEOFFS
    on_the_ground = first.frame in ABOVE_SEA or first.coordinates[2] == 0 or is_before_take_off
    return first.label == 0 and first.command in (0, WAYPOINT) and on_the_ground


def _refuse_a_fence_or_rally_points(items: list[Item]) -> None:
    """Refuse a fence or rally points, which ground stations also save in this format."""
    if any(item.command in IN_THE_PATH for item in items[1:]):
        return
    commands = Counter(item.command for item in items)
    corners, circles = (sum(commands[one] for one in kinds) for kinds in (POLYGONS, CIRCLES))
    if corners or circles:
        raise InputError(not_a_path(corners, circles, 0))
    if rally_points := commands[mav.MAV_CMD_NAV_RALLY_POINT]:
        raise InputError(not_a_path(0, 0, rally_points))
