"""Reads drones' logs of the signal strength, as phones, modems and spreadsheets save them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from protocol.common.errors import InputError, errors_in
from protocol.geometry.path import Vector
from protocol.geometry.site import Site
from radio_channel.settings import MAX_CELL_ID
from uav2x.missions.cells import Numbers
from uav2x.missions.columns import heading_words
from uav2x.missions.heights import Ground
from uav2x.missions.items import name_places
from uav2x.missions.placing import UNUSUAL_HEIGHT_M
from uav2x.missions.points import UNDERGROUND_M, ground_of_points, read_table
from uav2x.missions.table import NOT_SET, Table
from uav2x.missions.track import Track
from uav2x.missions.track_route import placed

# Headings without their separators, the surest first. `level` and `psc` are G-NetTrack's.
RSRP_NAMES = ("rsrp", "ssrsrp", "level", "signal", "signalstrength")
CELL_NAMES = (
    "cell",
    "pci",
    "physicalcellid",
    "physcellid",
    "psc",
    "cellid",
    "eci",
    "nci",
    "ci",
    "cid",
)
FLIGHT_NAMES = ("flight", "flightid", "flightnumber", "flightno", "flightname", "sortie", "run")
FILLER_WORDS = {"d", "db", "bm", "dbm", "m", "in", "lte", "nr", "g", "serving", "primary", "pcell"}
NO_VALUE = {*NOT_SET, "-", "--", "na", "#n/a", "?", "unknown", "inf", "-inf"}
WEAKEST_DBM, STRONGEST_DBM = -156.0, -20.0  # Outside these are the codes for "no reading".
NO_CELL = {-1, 2**31 - 1, 2**32 - 1, 2**63 - 1}
DEGREE_M, GLITCH_M = 111e3, 3000.0
GIVE_GROUND = "Give --ground-m, the altitude that the log would show at the foot of the mast"


class Sample(NamedTuple):
    position_m: Vector
    rsrp_dbm: float
    cell: int
    flight: str


@dataclass
class SignalLog:
    samples: list[Sample] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    altitude_m: float | None = None  # of the ground over the sea, if a log shows it


def read_signal_logs(files: Sequence[Path], mast: Site, ground_m: float | None) -> SignalLog:
    """Each file is a flight, unless a column names its flights. `ground_m` replaces any guess."""
    log = SignalLog()
    files_by_flight: dict[tuple[str, int], set[Path]] = defaultdict(set)  # by name and cell
    for file in {file.resolve(): file for file in files}.values():
        with errors_in(str(file)):
            table = read_table(file)
            # As in any log, a row may be cut short or have no fix.
            track = replace(table, layout=replace(table.layout, is_log=True)).track()
            _drop_glitches(track)
            ground = _ground(track, ground_m)
            if ground.is_above_sea and log.altitude_m is None:
                log.altitude_m = ground.reading_m
            for index, (rsrp_dbm, cell, flight) in _readings(table, track).items():
                east_m, north_m, up_m = placed(track, mast, index, ground)
                position_m = east_m, north_m, max(up_m, 0.0)
                log.samples.append(Sample(position_m, rsrp_dbm, cell, f"{file}: {flight}"))
                files_by_flight[flight, cell].add(file)
        log.warnings += [f"{file}: {warning}" for warning in track.warnings]
    if twice := [name for (name, _), where in files_by_flight.items() if name and len(where) > 1]:
        log.warnings.append(
            f"flight {twice[0]!r} is in several files, and counts as another flight in each. If "
            "they are one flight, join the files, or the held-out error will be too low"
        )
    return log


def _drop_glitches(track: Track) -> None:
    """A receiver now and then reports a place that is kilometres away."""
    places = np.array(track.points)[:, :2] * (DEGREE_M if track.is_geodetic else 1)
    ranges_m = np.hypot(*(places - np.median(places, axis=0)).T)
    is_kept = ranges_m <= max(GLITCH_M, 4 * np.percentile(ranges_m, 95))
    if glitches := list(compress(track.places, ~is_kept)):
        track.warnings.append(f"{name_places(glitches)}: skipped, as far from all the others")
    track.points, track.places = (
        list(compress(track.points, is_kept)),
        list(compress(track.places, is_kept)),
    )


def _ground(track: Track, ground_m: float | None) -> Ground:
    lowest_m = min(point[2] for point in track.points)
    if ground_m is not None:
        if lowest_m < ground_m - UNDERGROUND_M:
            raise InputError(f"{track.source} goes down to {lowest_m:g} m, far under --ground-m")
        return Ground(ground_m, "", is_above_sea=track.datum != "takeoff")
    ground = ground_of_points(track, None)
    is_from_the_sea = track.datum in ("sea", "ellipsoid") and ground.is_guess
    if is_from_the_sea or lowest_m - ground.reading_m > UNUSUAL_HEIGHT_M:
        raise InputError(f"{track.source} seems to be above sea level. {GIVE_GROUND}")
    if ground.is_guess and track.datum != "terrain":
        track.warnings.append(f"{ground.text}. If that is wrong: {GIVE_GROUND}")
    return ground


def _readings(table: Table, track: Track) -> dict[int, tuple[float, int, str]]:
    """The RSRP, the cell and the flight of each point, by its index. Adds to the warnings."""
    rsrp = _find_column(table.titles, RSRP_NAMES, track)
    if rsrp is None:
        raise InputError(f"{table.header_place}: no column gives the RSRP. Name it `rsrp_dbm`")
    columns = (
        rsrp,
        *(_find_column(table.titles, names, track) for names in (CELL_NAMES, FLIGHT_NAMES)),
    )
    by_place = {
        f"row {number}": [cells[at] if at is not None and at < len(cells) else "" for at in columns]
        for number, cells in table.records()
    }
    levels = {place: re.sub(r"(?i)\s*dbm$", "", by_place[place][0]) for place in track.places}
    numbers, readings, skipped = Numbers(levels.values(), "."), {}, []
    for index, (place, level) in enumerate(levels.items()):
        _, cell_text, flight = by_place[place]
        cell = 1 if columns[1] is None else _cell_id(cell_text, place)
        is_blank = cell is None or level.lower() in NO_VALUE
        rsrp_dbm = (
            0.0 if is_blank else numbers.read(level, f"{place}, {table.titles[rsrp]!r}", False)
        )
        if cell is not None and WEAKEST_DBM <= rsrp_dbm <= STRONGEST_DBM:
            readings[index] = rsrp_dbm, cell, flight
        else:
            skipped.append(place)
    if not readings:
        raise InputError(
            f"no row has a cell, and an RSRP from {WEAKEST_DBM:g} to {STRONGEST_DBM:g} dBm under "
            f"{table.titles[rsrp]!r}. If that is a modem's index from 0 to 97, subtract 141"
        )
    if skipped:
        track.warnings.append(f"{name_places(skipped)}: skipped, for want of an RSRP or a cell")
    return readings


def _find_column(titles: list[str], names: tuple[str, ...], track: Track) -> int | None:
    keys = ["".join(w for w in heading_words(title) if w not in FILLER_WORDS) for title in titles]
    # "Serving cell RSRP" is an RSRP.
    keys = [key.replace("cellrsrp", "rsrp") for key in keys]
    for name in names:
        if found := [index for index, key in enumerate(keys) if key == name]:
            if len(found) > 1:
                others = ", ".join(repr(titles[index]) for index in found[1:])
                track.warnings.append(f"{titles[found[0]]!r} is read, and not {others}")
            return found[0]
    return None


def _cell_id(text: str, place: str) -> int | None:
    if text.lower() in NO_VALUE:
        return None
    try:
        cell = int(text, 16) if text.lower().startswith("0x") else int(re.sub(r"[.,]0+$", "", text))
    except ValueError:
        raise InputError(f"{place}: the cell {text[:40]!r} is not a whole number") from None
    if cell not in NO_CELL and not 0 <= cell <= MAX_CELL_ID:
        raise InputError(f"{place}: a cell's ID is from 0 to {MAX_CELL_ID}, and not {cell}")
    return None if cell in NO_CELL else cell
