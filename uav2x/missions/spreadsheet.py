"""Rows and numbers as people and spreadsheets write them."""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from uav2x_common.errors import InputError

DELIMITERS = "\t;,| "
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234 may be a thousand, or one and a bit


def numbered_lines(text: str, most: int) -> list[tuple[int, str]]:
    """Return the lines that hold something, with their numbers."""
    lines = (
        (number, line.strip(" \xa0"))
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(DELIMITERS + '"\xa0')
    )
    kept = list(islice(lines, most + 1))
    if len(kept) > most:
        raise InputError(f"more than the limit of {most} rows")
    return kept


def is_comment(line: str) -> bool:
    """Return whether a line is a comment, and not a spreadsheet's error such as #DIV/0!."""
    return line.startswith("#") and not re.match(r"#([A-Z/0]+[!?]|N/A|#+[,;\t])", line)


def records(lines: list[tuple[int, str]], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the line on which each row begins, and its cells. A quoted cell may span lines."""
    reader = csv.reader((line for _, line in lines), delimiter=delimiter, skipinitialspace=True)
    first = 0
    try:
        for cells in reader:
            yield lines[first][0], [cell.strip() for cell in cells]
            first = reader.line_num
    except csv.Error as error:
        raise InputError(f"row {lines[first][0]}: {error}") from None


def split(line: str, delimiter: str) -> list[str]:
    try:
        return next(records([(0, line)], delimiter), (0, []))[1]
    except InputError:
        return [line]


class Numbers:
    """Reads the numbers of one file, whose decimal mark is settled by those that leave no doubt."""

    def __init__(self, cells: Iterable[str], usual_mark: str | None) -> None:
        """Settle the decimal mark. `usual_mark` holds where no number shows it."""
        marks = {self._decimal_mark(cell) for cell in cells if not GROUPED.fullmatch(cell)} - {None}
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
