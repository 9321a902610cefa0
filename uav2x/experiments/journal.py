"""Keeps each instance's result in instances.jsonl, under a digest of all that it depends on."""

import contextlib
import hashlib
from pathlib import Path

import msgspec

from sitl.ardupilot.parameter_file import included_files
from uav2x.record.files import JsonlReader, append_line, drop_torn_line, new_folder
from uav2x.scenario.load import plugin_files, python_plugins
from uav2x.scenario.schema import Scenario
from uav2x_common.errors import InputError
from uav2x_common.release import UNNUMBERED

JOURNAL = "instances.jsonl"
FORMAT = 1


class InstanceResult(msgspec.Struct):
    """The figures of one instance: one scenario with one seed."""

    metrics: dict[str, int | float | None]
    error: str | None = None
    warning: str | None = None  # the first replaced decision
    warnings: list[str] | None = None  # None in a result from release 1
    version: str = UNNUMBERED  # of the uav2x that flew it


class _Line(msgspec.Struct):
    format: int
    key: str
    result: InstanceResult


class Journal:
    """The results that a folder holds, by key. A failed instance counts as not yet run."""

    def __init__(self, folder: Path) -> None:
        self._file = folder / JOURNAL
        drop_torn_line(self._file)
        lines = JsonlReader(self._file, msgspec.json.Decoder(_Line).decode)
        self.results = {line.key: line.result for line in lines if not line.result.error}

    def append(self, key: str, result: InstanceResult) -> None:
        append_line(self._file, _Line(FORMAT, key, result))


def open_folder(out: Path | None, kind: str) -> Path:
    """Make a new folder, or open one that holds instances to resume from."""
    folder = out if out and (out / JOURNAL).exists() else new_folder(out, kind)
    (folder / JOURNAL).touch()
    return folder


def key_of(*scenarios: Scenario) -> str:
    """Digest the scenarios and their files, so that an edit is never met with old results."""
    digest = hashlib.sha256()
    for scenario in scenarios:
        digest.update(scenario.model_dump_json(exclude_defaults=True).encode())
        for file in _files_of(scenario):
            digest.update(file.read_bytes())
        for plugin in python_plugins(scenario).values():
            digest.update(plugin.digest())
    return digest.hexdigest()[:32]


def _files_of(scenario: Scenario) -> list[Path]:
    files = [
        *plugin_files(scenario).values(),
        Path(scenario.radio.map) if scenario.radio.map else None,
        *(Path(uav.mission) for uav in scenario.uav if uav.mission),
        *(parameter_files := list(map(Path, scenario.ardupilot.parameter_files))),
    ]
    with contextlib.suppress(InputError):  # The instance reports that itself.
        files += [included for file in parameter_files for included in included_files(file)]
    return [file for file in files if file and file.is_file()]
