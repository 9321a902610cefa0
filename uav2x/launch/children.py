"""Command lines for child processes, and calls to the project's own functions in one."""

import os
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn, get_type_hints

import msgspec

from uav2x_common.processes import Process, python_module, spawn


def fill_in(command: Sequence[str], **values: object) -> list[str]:
    """Replace each {name}. No shell is involved, and other braces stay as they are."""
    words = list(command)
    for name, value in values.items():
        words = [word.replace(f"{{{name}}}", str(value)) for word in words]
    return words


def start_child(
    module: str, log: Path, arguments: dict[str, object], inherit: tuple[int, ...] = ()
) -> Process:
    """Start a module whose main calls `run_as_child`. It gets SIGTERM if this process dies."""
    command = python_module(module, msgspec.json.encode(arguments, enc_hook=os.fspath).decode())
    return spawn(command, log, inherit=inherit, death_signal=signal.SIGTERM)


def run_as_child(function: Callable[..., int | None]) -> NoReturn:
    kinds = get_type_hints(function)
    arguments = {
        name: msgspec.convert(value, kinds[name], str_keys=True, dec_hook=_from_text)
        for name, value in msgspec.json.decode(sys.argv[1]).items()
    }
    sys.exit(function(**arguments))


def _from_text(kind: type, text: str) -> object:
    return kind(Path(text))  # a Path or a RunFolder
