"""Run a scenario, and read a run folder."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from uav2x.launch.launcher import Launcher
from uav2x.launch.options import LaunchOptions
from uav2x.launch.prepare import prepare
from uav2x.record.run_folder import RunFolder
from uav2x.record.summary import Summary, summarise
from uav2x.scenario.plugins import stop_if_loading_a_plugin
from uav2x.scenario.schema import Scenario


@dataclass(frozen=True)
class Run:
    """A run folder, with its scenario and its summary."""

    folder: Path
    scenario: Scenario
    summary: Summary  # as in summary.json

    def slots(self) -> Iterator[dict[str, Any]]:
        """The lines of slots.jsonl, one at a time."""
        return map(msgspec.to_builtins, RunFolder(self.folder).slots())

    def events(self) -> Iterator[dict[str, Any]]:
        return map(msgspec.to_builtins, RunFolder(self.folder).events())


def run_scenario(scenario: Scenario, out: str | Path | None = None) -> Run:
    """Fly it as `uav2x run` does, without printing. A run that fails has that as its status."""
    stop_if_loading_a_plugin()
    folder = prepare(scenario, Path(out) if out else None, LaunchOptions())
    Launcher(folder, LaunchOptions()).fly()
    return read_run(folder.path)


def read_run(folder: str | Path) -> Run:
    """Any run folder, including one that was interrupted or is still being written."""
    opened = RunFolder.open(Path(folder))
    scenario = opened.scenario()
    return Run(opened.path, scenario, summarise(scenario, opened.slots(), opened.events()))
