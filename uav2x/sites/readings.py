"""The radio's columns of a signal log: the RSRP, the cell and the flight."""

import re
from collections import defaultdict
from typing import NamedTuple

from radio_channel.settings import MAX_CELL_ID
from uav2x.missions.columns import heading_words
from uav2x.missions.items import name_places
from uav2x.missions.spreadsheet import Numbers
from uav2x.missions.table import NOT_SET, Table
from uav2x.missions.track import Track
from uav2x_common.errors import InputError

# Headings without their separators, the surest first. `level` and `psc` are G-NetTrack's.
NAMES = {
    "rsrp": ("rsrp", "ssrsrp", "cellrsrp", "level", "signal", "signalstrength"),
    "cell": (
        *("cell", "pci", "pcid", "physicalcellid", "physicalcellidentity", "physcellid", "psc"),
        *("cellid", "cellidentity", "eci", "nci", "ci", "cid"),
    ),
    "flight": ("flight", "flightid", "flightnumber", "flightno", "flightname", "sortie", "run"),
    "carrier": ("earfcn", "arfcn", "nrarfcn", "band"),
    "technology": ("networktech", "tech", "technology", "rat"),
}
FILLER_WORDS = {"d", "db", "bm", "dbm", "m", "in", "lte", "nr", "g", "serving", "primary", "pcell"}
NO_VALUE = {*NOT_SET, "-", "--", "na", "#n/a", "?", "unknown", "inf", "-inf"}
# Modems write the ends of their scale, or numbers beyond it, for "no reading".
WEAKEST_DBM, STRONGEST_DBM = -140.0, -20.0
NO_CELL = {-1, 2**31 - 1, 2**32 - 1, 2**63 - 1}
ONLY_CELL = 1


class Reading(NamedTuple):
    rsrp_dbm: float
    cell: int
    flight: str


def find_columns(titles: list[str]) -> dict[str, list[int]]:
    """Find the columns with the surest heading, for each kind in NAMES that the table has."""
    keys = ["".join(w for w in heading_words(title) if w not in FILLER_WORDS) for title in titles]
    best = {kind: next((name for name in NAMES[kind] if name in keys), None) for kind in NAMES}
    return {
        kind: [index for index, key in enumerate(keys) if key == name]
        for kind, name in best.items()
        if name
    }


def read_readings(table: Table, track: Track) -> dict[int, Reading]:
    """Return the readings by the index of the track's point. Add to the track's warnings."""
    rows = _rows(table, track)
    title = table.titles[find_columns(table.titles)["rsrp"][0]]
    levels = [re.sub(r"(?i)\s*dbm$", "", row["rsrp"]) for row in rows]
    numbers = Numbers(levels, ".")
    is_hex = any(re.fullmatch(r"\d[\dA-F]*[A-DF][\dA-F]*", row.get("cell", "")) for row in rows)
    readings, skipped = {}, []
    for index, (place, row, level) in enumerate(zip(track.places, rows, levels, strict=True)):
        cell = _cell_id(row["cell"], place, is_hex) if "cell" in row else ONLY_CELL
        if cell is not None and level.lower() not in NO_VALUE:
            rsrp_dbm = numbers.read(level, f"{place}, {title!r}", may_be_thousands=False)
            if WEAKEST_DBM < rsrp_dbm < STRONGEST_DBM:
                readings[index] = Reading(rsrp_dbm, cell, row.get("flight", ""))
                continue
        skipped.append(place)
    if not readings:
        raise InputError(
            f"no row has a cell, and an RSRP between {WEAKEST_DBM:g} and {STRONGEST_DBM:g} dBm "
            f"under {title!r}. If that is a modem's index from 0 to 97, subtract 141"
        )
    if skipped:
        track.warnings.append(f"{name_places(skipped)}: skipped, for want of an RSRP or a cell")
    track.warnings += _mixtures(rows, readings)
    return readings


def _rows(table: Table, track: Track) -> list[dict[str, str]]:
    """Collect the text of each kind of column, for each of the track's points."""
    columns = find_columns(table.titles)
    if "rsrp" not in columns:
        raise InputError(f"{table.header_place}: no column gives the RSRP. Name it `rsrp_dbm`")
    for first, *others in columns.values():
        if rest := ", ".join(repr(table.titles[index]) for index in others):
            track.warnings.append(f"{table.titles[first]!r} is read, and not {rest}")
    cells_by_place = {f"row {number}": cells for number, cells in table.records()}
    padded = (cells_by_place[place] + [""] * len(table.titles) for place in track.places)
    return [{kind: cells[found[0]] for kind, found in columns.items()} for cells in padded]


def _cell_id(text: str, place: str, is_hex: bool) -> int | None:
    if text.lower() in NO_VALUE:
        return None
    try:
        cell = int(re.sub(r"[.,]0+$", "", text), 16 if is_hex or text[:2] == "0x" else 10)
    except ValueError:
        raise InputError(f"{place}: the cell {text[:40]!r} is not a whole number") from None
    if cell not in NO_CELL and not 0 <= cell <= MAX_CELL_ID:
        raise InputError(f"{place}: a cell's ID is from 0 to {MAX_CELL_ID}, and not {cell}")
    return None if cell in NO_CELL else cell


def _mixtures(rows: list[dict[str, str]], readings: dict[int, Reading]) -> list[str]:
    """Warn of a cell ID on several carriers or technologies, where other transmitters reuse it."""
    values: dict[tuple[int, str], set[str]] = defaultdict(set)
    for index, reading in readings.items():
        for kind in ("carrier", "technology"):
            values[reading.cell, kind] |= {rows[index].get(kind, "")} - NO_VALUE
    return [
        f"cell {cell} has more than one {kind}: {', '.join(sorted(found)[:4])}. Keep only one"
        for (cell, kind), found in values.items()
        if len(found) > 1
    ]
