"""Reads drones' logs of the signal strength, as phones, modems and spreadsheets save them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from uav2x.missions.heights import GROUND_M, Ground
from uav2x.missions.items import name_places
from uav2x.missions.placing import UNUSUAL_HEIGHT_M
from uav2x.missions.points import GIVE_GROUND, ground_of_points, read_table
from uav2x.missions.table import Table
from uav2x.missions.track import Track
from uav2x.missions.track_route import placed
from uav2x.sites.readings import find_columns, read_readings
from uav2x_common.errors import InputError, errors_in
from uav2x_common.geometry.path import Vector
from uav2x_common.geometry.site import Site

DEGREE_M, GLITCH_M = 111e3, 3000.0


class Sample(NamedTuple):
    position_m: Vector
    rsrp_dbm: float
    cell: int
    flight: str


@dataclass
class SignalLog:
    samples: list[Sample] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # how the files were read
    altitude_m: float | None = None  # of the ground over the sea, if a log shows it


def read_signal_logs(files: Sequence[Path], mast: Site, ground_m: float | None) -> SignalLog:
    """Read logs, each a flight unless a column names flights. `ground_m` replaces any guess."""
    log = SignalLog()
    files_by_flight: dict[tuple[str, int], set[Path]] = defaultdict(set)  # by name and cell
    for file in {file.resolve(): file for file in files}.values():
        with errors_in(str(file)):
            table = read_table(file)
            track = table.as_log().track()
            _drop_glitches(track)
            ground = _ground(track, ground_m)
            if ground.is_above_sea and log.altitude_m is None:
                log.altitude_m = ground.reading_m
            for index, (rsrp_dbm, cell, flight) in read_readings(table, track).items():
                east_m, north_m, up_m = placed(track, mast, index, ground)
                position_m = east_m, north_m, max(up_m, 0.0)
                log.samples.append(Sample(position_m, rsrp_dbm, cell, f"{file}: {flight}"))
                files_by_flight[flight, cell].add(file)
        log.notes.append(_how_read(table, track, ground))
        log.warnings += [f"{file}: {warning}" for warning in track.warnings]
    if twice := [name for (name, _), where in files_by_flight.items() if name and len(where) > 1]:
        log.warnings.append(
            f"flight {twice[0]!r} is in several files, and counts as another flight in each. If "
            "they are one flight, join the files, or the held-out error will be too low"
        )
    return log


def _drop_glitches(track: Track) -> None:
    """Drop the places kilometres away that a receiver now and then reports."""
    places = np.array(track.points)[:, :2] * (DEGREE_M if track.is_geodetic else 1)
    ranges_m = np.hypot(*(places - np.median(places, axis=0)).T)
    is_kept = ranges_m <= max(GLITCH_M, 4 * np.percentile(ranges_m, 95))
    if glitches := list(compress(track.places, ~is_kept)):
        track.warnings.append(f"{name_places(glitches)}: skipped, as far from all the others")
    track.points = list(compress(track.points, is_kept))
    track.places = list(compress(track.places, is_kept))


def _ground(track: Track, ground_m: float | None) -> Ground:
    ground = ground_of_points(track, None, ground_m)
    heights_m = np.array(track.points)[:, 2] - ground.reading_m
    is_from_the_sea = track.datum in ("sea", "ellipsoid") and ground.is_guess
    if ground_m is None and (is_from_the_sea or heights_m.min() > UNUSUAL_HEIGHT_M):
        raise InputError(f"{track.source} seems to be above sea level. {GIVE_GROUND}")
    if np.median(heights_m) < -GROUND_M:
        raise InputError(f"most rows are under the ground. Does {track.source} point down?")
    if np.percentile(heights_m, 75) < GROUND_M:
        track.warnings.append(
            f"most rows are read as on the ground. If they were not: {GIVE_GROUND}"
        )
    elif ground.is_guess and track.datum != "terrain":
        track.warnings.append(f"{ground.text}. If that is wrong: {GIVE_GROUND}")
    return ground


def _how_read(table: Table, track: Track, ground: Ground) -> str:
    titles = {kind: repr(table.titles[at[0]]) for kind, at in find_columns(table.titles).items()}
    cell = f"the cell is {titles['cell']}" if "cell" in titles else "no column names the cell"
    less = f" less {ground.reading_m:g} m" if ground.reading_m else ""
    return f"The RSRP is {titles['rsrp']}, the height is {track.source}{less}, and {cell}."
