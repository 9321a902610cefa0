"""A CSV file of separate places, each of which keeps its row. Nothing is thinned or trimmed."""

from dataclasses import dataclass, replace
from pathlib import Path

from uav2x.missions import MAX_TABLE_BYTES
from uav2x.missions.heights import SETTLE, USUAL_CEILING_M, Ground, find_ground, resting_reading_m
from uav2x.missions.placing import UNUSUAL_HEIGHT_M, check_height
from uav2x.missions.table import Table, find_table
from uav2x.missions.track import Track
from uav2x.missions.track_route import placed
from uav2x_common.errors import InputError
from uav2x_common.geometry.path import Vector
from uav2x_common.geometry.site import Site
from uav2x_common.text import read_text

UNDERGROUND_M = 10.0  # more than a log's altitudes drift
GIVE_GROUND = "Give --ground-m, the altitude that the file would show at the foot of the mast"


@dataclass(frozen=True)
class Points:
    positions_m: list[Vector | None]  # None for a row with no GPS fix
    warnings: list[str]


def read_points(table: Table, site: Site, site_m: float | None, ground_m: float | None) -> Points:
    """Place each row. `site_m` is the site's altitude, if known. `ground_m` replaces any guess."""
    track = table.track()
    ground = ground_of_points(track, site_m, ground_m)
    by_place: dict[str, Vector | None] = dict.fromkeys(track.skipped)
    for index, place in enumerate(track.places):
        east_m, north_m, up_m = placed(track, site, index, ground)
        if not track.is_log:
            check_height(place, up_m)
        by_place[place] = east_m, north_m, max(up_m, 0.0)
    warnings = track.warnings + [ground.text] * ground.is_guess
    if (lowest_m := min(point[2] for point in track.points) - ground.reading_m) > UNUSUAL_HEIGHT_M:
        warnings.append(
            f"every point is {lowest_m:.0f} m or more up. If that is wrong: {GIVE_GROUND}"
        )
    in_order = sorted(by_place, key=lambda place: int(place.removeprefix("row ")))
    return Points([by_place[place] for place in in_order], warnings)


def read_table(file: Path) -> Table:
    table = find_table(read_text(file, words_matter=False, max_bytes=MAX_TABLE_BYTES))
    if not table.layout.up:
        raise InputError(f"{table.header_place}: no column gives the height")
    return table


def ground_of_points(track: Track, site_m: float | None, ground_m: float | None) -> Ground:
    """Find the ground. These rows may be of many flights, so the first says less than a log's."""
    lowest_m = min(point[2] for point in track.points)
    if ground_m is not None:
        if lowest_m < ground_m - UNDERGROUND_M:
            raise InputError(f"{track.source} goes down to {lowest_m:g} m, far under --ground-m")
        return Ground(ground_m, "", is_above_sea=track.datum != "takeoff")
    ground = find_ground(track, site_m, None, USUAL_CEILING_M)
    if track.datum != "unknown":
        return ground
    is_named_height = "height" in track.source.lower() and lowest_m < UNUSUAL_HEIGHT_M
    is_underground = lowest_m < ground.reading_m - UNDERGROUND_M
    if is_underground or (is_named_height and resting_reading_m(track) is None):
        text = f"{track.source} is taken as the height over the ground"
        return Ground(0.0, text, is_guess=not is_named_height)
    return replace(ground, text=ground.text.removesuffix(f". {SETTLE}"))
