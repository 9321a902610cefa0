"""Reads a parameter file as ArduPilot, MAVProxy, Mission Planner or QGroundControl saves it."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from uav2x_common.errors import InputError
from uav2x_common.text import read_text

MAX_DEPTH = 8
MAX_INCLUDES = 100
# A file saved from one vehicle must not give its ID to all. The last would spoil the storage.
IGNORED = ("SYSID_THISMAV", "MAV_SYSID", "FORMAT_VERSION")


def read_parameters(file: Path) -> dict[str, float]:
    lines = _lines(file, (), [])
    values = dict(filter(None, (_parameter(line, place) for place, line in lines)))
    return {name: value for name, value in values.items() if name not in IGNORED}


def included_files(file: Path) -> list[Path]:
    included: list[Path] = []
    for _ in _lines(file, (), included):
        pass
    return included


def _lines(
    file: Path, parents: tuple[Path, ...], included: list[Path]
) -> Iterator[tuple[str, str]]:
    """Yield each line with its place. An `@include` gives those of a file relative to this."""
    parents = (*parents, file.resolve())
    for number, line in enumerate(read_text(file, words_matter=False).split("\n"), start=1):
        place, line = f"{file}: line {number}", line.partition("#")[0].strip()
        if not line.startswith("@include"):
            yield place, line
            continue
        other = file.parent / line.removeprefix("@include").strip().strip('"').replace("\0", "")
        included.append(other)
        if not other.is_file():
            raise InputError(f"{place}: there is no file {other}")
        if other.resolve() in parents:
            raise InputError(f"{place}: {other.name} includes itself")
        if len(parents) > MAX_DEPTH or len(included) > MAX_INCLUDES:
            raise InputError(
                f"{place}: over the limit of {MAX_INCLUDES} includes, {MAX_DEPTH} deep"
            )
        yield from _lines(other, parents, included)


def _parameter(line: str, place: str) -> tuple[str, float] | None:
    words = re.findall(r'[^\s,;="]+', line)
    if not words or words[0] == "NOTE:":  # the heading of older Mission Planner files
        return None
    if len(words) == 5 and words[0].isdigit():
        words = words[2:4]  # QGroundControl adds the system, the component and the type.
    if words[2:] == ["@READONLY"]:
        words.pop()  # The agent has to set GUID_TIMEOUT, so nothing is locked.
    name, value = words[0].upper(), _number(words[1]) if len(words) == 2 else math.nan
    # No name has over 16 characters. But ArduPilot's own files hold longer ones, which it ignores.
    if not (math.isfinite(value) and re.fullmatch(r"\w{1,32}", name, re.ASCII)):
        raise InputError(f"{place}: {line[:60]!r} is not NAME VALUE")
    return name, value


def _number(word: str) -> float:
    try:
        return float.fromhex(word) if re.match(r"[+-]?0[xX]", word) else float(word)
    except (ValueError, OverflowError):
        return math.nan
