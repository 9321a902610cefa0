"""Paths from the files that ground stations, spreadsheets, mapping tools and autopilots save."""

import re
from pathlib import Path
from pkgutil import resolve_name

from uav2x.missions import tlog, xml_files
from uav2x.missions.items import MissionFile
from uav2x.missions.plan import parse_plan
from uav2x.missions.table import find_table
from uav2x.missions.track import Track
from uav2x.missions.waypoints import is_waypoint_list, parse_waypoint_list
from uav2x_common.errors import InputError, errors_in
from uav2x_common.text import MAX_FILE_BYTES, read_text

MAX_TABLE_BYTES = 256 * 2**20  # A DJI log has hundreds of columns.
MAX_LOG_BYTES = 2**30
HEAD_BYTES = 4096
# It needs `mavutil`, which loads every MAVLink dialect. Like a scheduler, it is imported if chosen.
READ_DATAFLASH = "uav2x.missions.dataflash:read_dataflash"
NOT_PATHS = {
    ".fen": "a geofence from Mission Planner",
    ".poly": "a polygon from Mission Planner",
    ".ral": "a list of rally points",
    ".parm": "a parameter file",
    ".param": "a parameter file",
}


def read_mission(file: Path) -> MissionFile | Track:
    """Read a file of any format. Its content decides which, because a `.txt` may be any of them."""
    try:
        with errors_in(str(file)):
            return _read_binary(file) or _read_text(file)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None


def _read_binary(file: Path) -> Track | None:
    with file.open("rb") as stream:
        head = stream.read(HEAD_BYTES)
    if head.startswith(b"PK\x03\x04"):
        return xml_files.read_kmz(file)
    if head.startswith(b"ULog"):
        raise InputError("this is a PX4 ULog. Give the vehicle_global_position CSV from `ulog2csv`")
    is_dataflash = head.startswith((b"\xa3\x95\x80", b"FMT,"))
    if not (is_dataflash or tlog.is_tlog(head) or (head and file.suffix.lower() == ".tlog")):
        return None
    if file.stat().st_size > MAX_LOG_BYTES:
        raise InputError(f"larger than the limit of {MAX_LOG_BYTES // 2**30} GiB")
    if is_dataflash:
        track: Track = resolve_name(READ_DATAFLASH)(file, is_text=head.startswith(b"FMT"))
        return track
    return tlog.read_tlog(file)


def _read_text(file: Path) -> MissionFile | Track:
    suffix = file.suffix.lower()
    max_bytes = MAX_TABLE_BYTES if suffix in (".csv", ".tsv") else MAX_FILE_BYTES
    text = read_text(file, words_matter=False, max_bytes=max_bytes)
    head = text[:HEAD_BYTES].lstrip()
    if not text.strip():
        raise InputError("the file is empty")
    if head.startswith(("{", "[")) or suffix == ".plan":
        return parse_plan(text)
    if is_waypoint_list(text) or suffix == ".waypoints":
        return parse_waypoint_list(text)
    if re.match(r"<[?!a-zA-Z]", head):
        return xml_files.parse_xml(text)
    if suffix in NOT_PATHS:
        raise InputError(f"this is {NOT_PATHS[suffix]}, and not a path")
    if len(re.findall(r"[\0-\x08]", head)) > len(head) / 20:
        raise InputError("this is a binary file of an unknown kind. Export it as CSV, KML or GPX")
    return find_table(text).track()
