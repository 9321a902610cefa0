"""CSV with latitude, longitude and altitude, or with east, north and up."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from uav2x.missions.columns import Layout, find_layout
from uav2x.missions.spreadsheet import (
    DELIMITERS,
    Numbers,
    is_comment,
    numbered_lines,
    records,
    split,
)
from uav2x.missions.track import MAX_FIXES, Track
from uav2x_common.errors import InputError

HEADER_WITHIN_LINES = 20
NOT_SET = ("", "nan", "-nan", "null", "none", "n/a")
FIX_3D = 3
SCALED_DEG = 1e-7  # MAVLink's unit for a latitude. Its altitudes are then in millimetres.
SMALL_FLIGHT_M = 10.0
Row = tuple[str, list[str]]  # a place, and the cells of the three columns


@dataclass(frozen=True)
class Table:
    """A CSV file whose header has been found."""

    titles: list[str]
    layout: Layout
    header_place: str
    delimiter: str
    body: list[tuple[int, str]]

    def records(self) -> Iterator[tuple[int, list[str]]]:
        return records(self.body, self.delimiter)

    @property
    def usual_mark(self) -> str | None:
        """The likely decimal mark. Semicolons often go with decimal commas, but not always."""
        return None if self.delimiter == ";" else "."

    def as_log(self) -> "Table":
        """Treat it as a log even with no times, so that a row may be cut short, or have no fix."""
        return replace(self, layout=replace(self.layout, is_log=True))

    def track(self) -> Track:
        track = _new_track(self.layout, self.header_place)
        rows = list(_rows_with_a_fix(self.records(), self.titles, self.layout, track))
        _read_rows(rows, self.layout, track, self.usual_mark)
        return track.finished()


def find_table(text: str) -> Table:
    lines = numbered_lines(text, MAX_FIXES)
    # The header may be written as a comment, as numpy does, but a plain one wins.
    for number, line in sorted(lines[:HEADER_WITHIN_LINES], key=lambda pair: is_comment(pair[1])):
        for delimiter in DELIMITERS:
            titles = split(line.removeprefix("# "), delimiter)
            if layout := find_layout(titles, f"row {number}"):
                body = [(n, row) for n, row in lines if n > number and not is_comment(row)]
                return Table(titles, layout, f"row {number}", delimiter, body)
    raise InputError(
        f"row {lines[0][0] if lines else 1}: no header names the columns. A CSV needs "
        "`latitude, longitude, altitude` or `east, north, up`"
    )


def _new_track(layout: Layout, place: str) -> Track:
    up, is_log, is_geodetic = layout.up, layout.is_log, layout.is_geodetic
    if not up:
        return Track("none", f"{place}: no column gives the altitude", is_log, is_geodetic)
    if up.datum in ("sea", "ellipsoid") and not is_geodetic:
        raise InputError(f"{up.title!r}: beside east and north, give the height above ground")
    track = Track(up.datum, repr(up.title), is_log, is_geodetic, may_guess_ground=is_log)
    if layout.rivals:
        rivals = ", ".join(repr(column.title) for column in layout.rivals)
        track.warnings.append(
            f"{up.title!r} is read, and not {rivals}. If that is wrong, remove it"
        )
    return track


def _rows_with_a_fix(
    numbered: Iterable[tuple[int, list[str]]], titles: list[str], layout: Layout, track: Track
) -> Iterator[Row]:
    indices = [column.index for column in (layout.first, layout.second, layout.up) if column]
    first_instance = None
    for number, cells in numbered:
        place, is_short = f"row {number}", len(cells) <= max(indices)
        if cells == titles:  # a repeated header
            continue
        if is_short and layout.is_log:  # as when the power was cut
            track.skipped.append(place)
            continue
        if is_short or any(cells[len(titles) :]):
            hint = ". Are there decimal commas without quotes?" if len(cells) > len(titles) else ""
            raise InputError(f"{place}: {len(cells)} cells under {len(titles)} headings{hint}")
        wanted = [cells[index] for index in indices]
        cells += [""] * (len(titles) - len(cells))
        if layout.instance is not None:
            first_instance = first_instance or cells[layout.instance]
            if cells[layout.instance] != first_instance:
                continue  # A second GPS would make the path jump between the two.
        unset = [cell.lower() in NOT_SET for cell in wanted]
        fix_type = cells[layout.fix_type] if layout.is_log and layout.fix_type is not None else ""
        has_no_fix = fix_type.isdecimal() and len(fix_type) == 1 and int(fix_type) < FIX_3D
        if layout.is_geodetic and (has_no_fix or (any(unset) if layout.is_log else all(unset[:2]))):
            track.skipped.append(place)
        else:
            yield place, wanted


def _read_rows(rows: list[Row], layout: Layout, track: Track, usual_mark: str | None) -> None:
    numbers = Numbers((cell for _, cells in rows for cell in cells), usual_mark)
    columns = [column for column in (layout.first, layout.second, layout.up) if column]
    scales = [column.scale or 1.0 for column in columns]
    if layout.is_geodetic and _are_scaled_integers(rows):
        scales[:2] = SCALED_DEG, SCALED_DEG
        if layout.up and not layout.up.scale and all(_is_integer(cells[2]) for _, cells in rows):
            scales[2] = _scale_of_whole_altitudes([float(cells[2]) for _, cells in rows], track)
    for place, cells in rows:
        values = [0.0, 0.0, 0.0]
        for axis, (cell, column) in enumerate(zip(cells, columns, strict=True)):
            is_metres = column is layout.up or not layout.is_geodetic
            values[axis] = scales[axis] * numbers.read(
                cell, f"{place}, {column.title!r}", is_metres
            )
        track.add(place, (values[0], values[1], values[2]))
    if not layout.is_geodetic and look_like_degrees([point[:2] for point in track.points]):
        raise InputError(
            f"{track.places[0]}: these look like degrees, but {columns[0].title!r} and "
            f"{columns[1].title!r} are metres. Name the columns `longitude` and `latitude`"
        )


def _scale_of_whole_altitudes(altitudes: list[float], track: Track) -> float:
    """Guess the unit. MAVLink mostly has millimetres, but some logs have metres or centimetres."""
    top_m, climb_m = max(altitudes) / 1000, (max(altitudes) - min(altitudes)) / 1000
    if top_m < 1:
        return 1.0
    if top_m < SMALL_FLIGHT_M or (track.is_log and 0 < climb_m < SMALL_FLIGHT_M):
        track.warnings.append(
            f"{track.source} is read as millimetres. If it is not, add (m) or (cm) to its heading"
        )
    track.source += ", in millimetres,"
    return 0.001


def _are_scaled_integers(rows: list[Row]) -> bool:
    positions = [cell for _, cells in rows for cell in cells[:2]]
    return all(map(_is_integer, positions)) and any(len(cell) > 5 for cell in positions)


def _is_integer(cell: str) -> bool:
    return cell.removeprefix("-").removesuffix(".0").isdecimal()


def look_like_degrees(places: list[tuple[float, float]]) -> bool:
    """Return whether, as metres, they are a hand's breadth apart and finer than a millimetre."""
    if len(set(places)) < 2 or max(math.dist(place, places[0]) for place in places) > 0.1:
        return False
    return any(round(value, 3) != value and abs(value) <= 180 for value in places[0] + places[1])
