"""Runs side by side."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from protocol.common.errors import InputError
from uav2x.api import Run
from uav2x.experiments.instances import METRICS
from uav2x.plots.runs import plot_runs
from uav2x.record.files import write_csv
from uav2x.scenario.plugins import short_name

COLUMNS = ("status", "slots", *METRICS, "mean_decision_ms", "real_time_factor")


def compare_runs(runs: Sequence[Run], out: str | Path | None = None) -> list[dict[str, Any]]:
    """A row of headline figures for each run. With `out`, also compare.csv and compare.png."""
    if not runs:
        raise InputError("there are no runs to compare")
    labels = _labels(runs)
    rows = [
        {"run": label, **{column: run.summary[column] for column in COLUMNS}}
        for label, run in zip(labels, runs, strict=True)
    ]
    if out:
        folder = Path(out)
        folder.mkdir(parents=True, exist_ok=True)
        write_csv(folder / "compare.csv", list(rows[0]), (list(row.values()) for row in rows))
        plot_runs(
            dict(zip(labels, (run.slots() for run in runs), strict=True)), folder / "compare.png"
        )
    return rows


def _labels(runs: Sequence[Run]) -> list[str]:
    """What sets the runs apart, or else their folders."""
    facts = [
        (short_name(run.scenario.scheduler), run.scenario.vehicle, f"seed {run.scenario.seed}")
        for run in runs
    ]
    differing = [index for index in range(3) if len({fact[index] for fact in facts}) > 1]
    for labels in (
        [", ".join(fact[index] for index in differing) for fact in facts],
        [run.folder.name for run in runs],
    ):
        if all(labels) and len(set(labels)) == len(runs):
            return labels
    return [f"{number}: {run.folder}" for number, run in enumerate(runs, start=1)]
