"""Run a scenario, and read a run folder."""

import html
import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec
from pandas import DataFrame

from uav2x.launch.debug import debug_run
from uav2x.launch.launcher import Launcher
from uav2x.launch.options import LaunchOptions
from uav2x.launch.prepare import prepare
from uav2x.record.export import TABLES
from uav2x.record.run_folder import RunFolder
from uav2x.record.summary import Summary
from uav2x.scenario.load import as_scenario, changed
from uav2x.scenario.plugins import stop_if_loading_a_plugin
from uav2x.scenario.schema import Scenario
from uav2x.web.report import report_page
from uav2x_common.errors import InputError

NOTEBOOK_HEIGHT_PX = 900
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    """A run folder, with its scenario and its summary."""

    folder: Path
    scenario: Scenario = field(repr=False)
    summary: Summary = field(repr=False)  # as in summary.json

    @property
    def version(self) -> str:
        """The version of uav2x that began the run."""
        return RunFolder(self.folder).version

    def slots(self) -> Iterator[dict[str, Any]]:
        """Yield each line of slots.jsonl as a dict."""
        return map(msgspec.to_builtins, RunFolder(self.folder).slots())

    def events(self) -> Iterator[dict[str, Any]]:
        return map(msgspec.to_builtins, RunFolder(self.folder).events())

    def table(self, name: str = "slots") -> DataFrame:
        """Build a table with a row for each UAV (`totals`), or with rows for each slot or event."""
        if name == "totals":
            return DataFrame(self.summary["uavs"])
        if name not in TABLES:
            raise InputError(f"{name!r} is not one of the tables: {', '.join(TABLES)}, totals")
        header, rows = TABLES[name](RunFolder(self.folder))
        return DataFrame(list(rows), columns=header)

    def _repr_html_(self) -> str:
        """Show the report in a frame, which keeps its script and styles from the notebook's."""
        folder = RunFolder(self.folder)
        file = folder.report_file
        page = file.read_text("utf-8") if file.exists() else report_page(folder, self.summary)
        return (
            f'<iframe title="uav2x report" sandbox="allow-scripts" srcdoc="{html.escape(page)}" '
            f'style="width: 100%; height: {NOTEBOOK_HEIGHT_PX}px; border: 0"></iframe>'
        )


def run_scenario(
    scenario: Scenario | str | Path,
    out: str | Path | None = None,
    *,
    scheduler: object = None,
    channel_model: object = None,
    debug: bool = False,
) -> Run:
    """Fly a scenario as `uav2x run` does. A failed run has that status, and logs a warning.

    `scheduler` and `channel_model` replace the scenario's with a name, a class or an instance.
    `debug` flies on `ideal` in this process, where the scheduler's exceptions are raised.
    """
    stop_if_loading_a_plugin()
    scenario = as_scenario(scenario)
    chosen = {"scheduler": scheduler, "radio.model": channel_model}
    if overrides := {key: value for key, value in chosen.items() if value is not None}:
        scenario = changed(scenario, overrides)
    path, options = Path(out) if out else None, LaunchOptions()
    if debug:
        folder = debug_run(scenario, path, options)
    else:
        folder = prepare(scenario, path, options)
        Launcher(folder, options).fly()
    run = read_run(folder.path)
    if trouble := "; ".join(run.summary["problems"]) or run.summary["first_replacement"]:
        log.warning("%s: %s", run.folder, trouble)
    return run


def read_run(folder: str | Path) -> Run:
    """Read a run folder, even one that was interrupted or is still being written."""
    opened = RunFolder.open(Path(folder))
    return Run(opened.path, opened.scenario(), opened.summarise())
