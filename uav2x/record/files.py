"""Files that stay readable whenever their writer is stopped."""

import contextlib
import csv
import errno
import os
import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Generic, TypeVar

import msgspec

from uav2x_common.errors import InputError

Line = TypeVar("Line")


class JsonlReader(Generic[Line]):
    """Reads the lines that a JSON Lines file has gained. A line that is not whole yet waits."""

    def __init__(self, file: Path, decode: Callable[[bytes], Line], offset: int = 0) -> None:
        self.offset = offset
        self._file = file
        self._decode = decode

    def __iter__(self) -> Iterator[Line]:
        with contextlib.suppress(FileNotFoundError), self._file.open("rb") as stream:
            stream.seek(self.offset)
            for line in stream:
                if not line.endswith(b"\n"):
                    return
                try:
                    decoded = self._decode(line)
                except msgspec.DecodeError as error:
                    raise InputError(f"{self._file}: at byte {self.offset}: {error}") from None
                self.offset += len(line)
                yield decoded


def append_line(file: Path, value: object) -> None:
    """Append one whole line or nothing, also on a full disk and beside other writers."""
    line = msgspec.json.encode(value) + b"\n"
    with file.open("ab", buffering=0) as stream:
        written = stream.write(line)
        if written < len(line):
            stream.truncate(stream.tell() - written)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(file))


def drop_torn_line(file: Path) -> None:
    """Remove the half line that a power cut may have left, before appending again."""
    with contextlib.suppress(FileNotFoundError), file.open("r+b") as stream:
        for line in stream:
            if not line.endswith(b"\n"):
                stream.truncate(stream.tell() - len(line))


def fresh_name(kind: str) -> Path:
    return Path("runs") / f"{kind}-{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"


def new_folder(out: Path | None, kind: str = "run") -> Path:
    """Make `out`, which must hold nothing yet, or else a fresh folder under runs/."""
    out = out or fresh_name(kind)
    try:
        out.mkdir(parents=True, exist_ok=True)
        if any(out.iterdir()):
            raise InputError(f"{out} is not empty, and uav2x never overwrites. Choose another")
    except OSError as error:
        raise InputError(f"cannot make the folder {out}: {error.strerror}") from None
    return out


def write_csv(file: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with file.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        writer.writerow(map(_inert, header))
        writer.writerows(map(_inert, row) for row in rows)


def _inert(cell: object) -> object:
    """Quote text that starts like a formula, because a spreadsheet would run it."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell
