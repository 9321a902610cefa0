"""Rows and numbers as people and spreadsheets write them."""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from protocol.errors import InputError
from uav2x.missions.items import MAX_ITEMS

DELIMITERS = "\t;,| "
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234 may be a thousand, or one and a bit


def numbered_lines(text: str) -> list[tuple[int, str]]:
    """The lines that hold something, with comments left out."""
    lines = (
        (number, line.strip(" \xa0"))
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(DELIMITERS + '"\xa0') and not line.lstrip().startswith("#")
    )
    return list(islice(lines, MAX_ITEMS + 100))


def split(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


class Numbers:
    """Reads the numbers of one file, whose decimal mark is settled by those that leave no doubt."""

    def __init__(self, cells: Iterable[str], usual_mark: str | None) -> None:
        """`usual_mark` holds where no number shows the mark."""
        marks = set(self._sure_marks(cells))
        self._mark = marks.pop() if len(marks) == 1 else None if marks else usual_mark

    def read(self, cell: str, place: str, may_be_thousands: bool = True) -> float:
        text = re.sub(r"[\s'\u2019]", "", cell).replace("\u2212", "-")
        mark = self._decimal_mark(text)
        if may_be_thousands and GROUPED.fullmatch(text) and mark != self._mark:
            if self._mark is None:
                raise InputError(
                    f"{place}: {cell!r} may be a decimal or a number of thousands. "
                    "Write it with no thousands separator, or with fewer or more decimals"
                )
            mark = self._mark
        if mark:
            grouping = "," if mark == "." else "."
            if not re.fullmatch(rf"[^,.]*(?:\{grouping}\d{{3}})*(?:\{mark}[^,.]*)?", text):
                raise InputError(f"{place}: {cell[:40]!r} is not a number")
            text = text.replace(grouping, "").replace(mark, ".")
        try:
            number = float(text.replace("_", "?"))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise InputError(
                f"{place}: {cell[:40]!r} is not a number" if cell else f"{place} is empty"
            )
        return number

    @staticmethod
    def _decimal_mark(text: str) -> str | None:
        return max(".,", key=text.rfind) if "." in text or "," in text else None

    @classmethod
    def _sure_marks(cls, cells: Iterable[str]) -> Iterator[str]:
        for cell in cells:
            if (mark := cls._decimal_mark(cell)) and not GROUPED.fullmatch(cell):
                yield mark
