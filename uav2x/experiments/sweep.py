"""Any scenario keys, by schedulers, by seeds."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from protocol.common.errors import InputError
from uav2x.experiments.instances import METRICS, OnProgress, open_folder, run_instances
from uav2x.experiments.statistics import Estimate, estimate
from uav2x.experiments.sweep_warnings import edge_warnings, idle_key_warnings
from uav2x.plots.curves import CurvePoint, Curves, Panel, plot_curves
from uav2x.record.files import write_csv
from uav2x.scenario.load import changed
from uav2x.scenario.plugins import short_name, stop_if_loading_a_plugin
from uav2x.scenario.scheduler import build_scheduler
from uav2x.scenario.schema import Scenario

MAX_INSTANCES = 1_000_000
WARNING_SEPARATOR = " | "
Row = dict[str, Any]


def run_sweep(
    scenario: Scenario,
    vary: Mapping[str, Iterable[object]] | None = None,
    *,
    schedulers: str | Iterable[str] | None = None,
    seeds: int | Iterable[int] = range(1, 21),
    out: str | Path | None = None,
    metric: str = "mean_sum_rate",
    workers: int | None = None,
    cluster: str | None = None,
    on_progress: OnProgress = lambda _done, _total: None,
) -> list[Row]:
    """The rows of results.csv: one for each combination of `vary`, scheduler and seed.

    Also writes means.csv and a plot of `metric`. Given the same `out` again, it resumes. The
    vehicle is `ideal` unless the scenario names one.
    """
    stop_if_loading_a_plugin()
    schedulers = [schedulers] if isinstance(schedulers, str) else schedulers
    seeds = seeds if isinstance(seeds, Iterable) else range(1, seeds + 1)  # as with --seeds
    if metric not in METRICS:
        raise InputError(f"{metric!r} is not one of the metrics: {', '.join(METRICS)}")
    if "vehicle" not in scenario.model_fields_set:
        scenario = changed(scenario, {"vehicle": "ideal"})
    axes = {key: [one] if isinstance(one, str) else list(one) for key, one in (vary or {}).items()}
    if reserved := axes.keys() & {"seed", "scheduler"}:
        raise InputError(f"`{min(reserved)}` has its own option in a sweep: --{min(reserved)}s")
    axes["scheduler"], seeds = list(schedulers or [scenario.scheduler]), list(seeds)
    count = len(seeds) * math.prod(map(len, axes.values()))
    if not 0 < count <= MAX_INSTANCES:
        raise InputError(f"a sweep has 1 to {MAX_INSTANCES} instances, and this one has {count}")
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    for name in axes["scheduler"]:
        build_scheduler(changed(scenario, {"scheduler": name}))
    bases = [changed(scenario, point) for point in points]
    seeds = [changed(scenario, {"seed": seed}).seed for seed in seeds]
    scenarios = [base.model_copy(update={"seed": seed}) for base in bases for seed in seeds]

    folder = open_folder(Path(out) if out else None, "sweep")
    results = run_instances(scenarios, folder, workers, cluster, on_progress)
    instances = [{**point, "seed": seed} for point, seed in itertools.product(points, seeds)]
    sweep_warnings = [*idle_key_warnings(instances, results), *edge_warnings(bases)]
    rows = [
        {
            "warnings": WARNING_SEPARATOR.join([*sweep_warnings, *(result.warnings or ())]) or None,
            **instance,
            **dict.fromkeys(METRICS),
            **result.metrics,
            "warning": result.warning,
            "error": result.error,
        }
        for instance, result in zip(instances, results, strict=True)
    ]
    write_csv(folder / "results.csv", list(rows[0]), (list(row.values()) for row in rows))
    _write_means(rows, list(axes), folder / "means.csv")
    _plot(rows, list(axes), metric, folder / "sweep.png")
    return rows


def means(rows: Sequence[Row], keys: Sequence[str], metric: str) -> list[tuple[Row, Estimate]]:
    """The estimate over the seeds at each point of the sweep."""
    groups = itertools.groupby(rows, key=lambda row: {key: row[key] for key in keys})
    return [(point, estimate(row[metric] for row in group)) for point, group in groups]


def _write_means(rows: list[Row], keys: list[str], file: Path) -> None:
    write_csv(
        file,
        [*keys, "metric", "instances", "mean", "ci95_low", "ci95_high"],
        (
            [*point.values(), metric, found.samples, found.mean, found.low, found.high]
            for metric in METRICS
            for point, found in means(rows, keys, metric)
        ),
    )


def _plot(rows: list[Row], keys: list[str], metric: str, file: Path) -> None:
    """The first key is the x axis, and every other makes curves."""
    panels = []
    beside = "u2u_served_fraction" if metric != "u2u_served_fraction" else "mean_sum_rate"
    for name in (metric, beside):
        curves: Curves = {}
        for point, found in means(rows, keys, name):
            point["scheduler"] = short_name(point["scheduler"])
            x = point.pop(keys[0])
            parts = (v if key == "scheduler" else f"{key} = {v}" for key, v in point.items())
            curves.setdefault(", ".join(parts), []).append(CurvePoint(x, found.mean, found.margin))
        panels.append(Panel(name, curves))
    plot_curves(panels, keys[0], file)
