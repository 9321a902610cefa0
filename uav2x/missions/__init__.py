"""Paths from the files that ground stations and spreadsheets save."""

from pathlib import Path

from protocol.common.errors import InputError
from protocol.common.text import read_text
from uav2x.missions.items import MissionFile
from uav2x.missions.plan import parse_plan
from uav2x.missions.table import parse_table
from uav2x.missions.waypoints import is_waypoint_list, parse_waypoint_list


def read_mission(file: Path) -> MissionFile:
    """The content decides the format, because a `.txt` may be any of them."""
    text = read_text(file, words_matter=False)
    try:
        if not text.strip():
            raise InputError("the file is empty")
        if text.lstrip().startswith(("{", "[")) or file.suffix.lower() == ".plan":
            mission = parse_plan(text)
        elif is_waypoint_list(text) or file.suffix.lower() == ".waypoints":
            mission = parse_waypoint_list(text)
        else:
            mission = parse_table(text)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    mission.file = file
    return mission
