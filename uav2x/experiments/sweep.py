"""Any scenario keys, by schedulers, by seeds."""

import itertools
import logging
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

from protocol.common.errors import InputError
from uav2x.experiments.instances import METRICS, OnProgress, open_folder, run_instances
from uav2x.experiments.sweep_results import Row, Sweep, checked_formats, checked_metrics
from uav2x.experiments.sweep_warnings import edge_warnings, idle_key_warnings
from uav2x.scenario.given import Given, is_code
from uav2x.scenario.load import as_scenario, changed, given_in, on_ideal_by_default
from uav2x.scenario.plugins import short_name, stop_if_loading_a_plugin
from uav2x.scenario.scheduler import try_scheduler
from uav2x.scenario.schema import Scenario

MAX_INSTANCES = 1_000_000
WARNING_SEPARATOR = " | "
log = logging.getLogger(__name__)


def run_sweep(
    scenario: Scenario | str | Path,
    vary: Mapping[str, Iterable[object]] | None = None,
    *,
    schedulers: object = None,
    seeds: int | Iterable[int] = range(1, 21),
    out: str | Path | None = None,
    metric: str | Iterable[str] = "mean_sum_rate",
    formats: str | Iterable[str] = "png",
    workers: int | None = None,
    cluster: str | None = None,
    on_progress: OnProgress = lambda _done, _total: None,
) -> Sweep:
    """The rows of results.csv: one for each combination of `vary`, scheduler and seed.

    Also writes means.csv and a plot of `metric`. Given the same `out` again, it resumes. The
    vehicle is `ideal` unless the scenario names one.
    """
    stop_if_loading_a_plugin()
    metrics, formats = checked_metrics(metric), checked_formats(formats)
    scenario = on_ideal_by_default(as_scenario(scenario))
    axes = {key: _values(values) for key, values in (vary or {}).items()}
    if reserved := axes.keys() & {"seed", "scheduler"}:
        raise InputError(f"`{min(reserved)}` has its own option in a sweep: --{min(reserved)}s")
    axes["scheduler"] = _values(() if schedulers is None else schedulers) or [scenario.scheduler]
    seeds = list(seeds if isinstance(seeds, Iterable) else range(1, seeds + 1))  # as with --seeds
    count = len(seeds) * math.prod(map(len, axes.values()))
    if not 0 < count <= MAX_INSTANCES:
        raise InputError(f"a sweep has 1 to {MAX_INSTANCES} instances, and this one has {count}")
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    bases = [changed(scenario, point) for point in points]
    for base in bases[: len(axes["scheduler"])]:
        try_scheduler(base)
    bases = [
        changed(base, {key: one.packed() for key, one in given_in(base).items()}) for base in bases
    ]
    seeds = [changed(scenario, {"seed": seed}).seed for seed in seeds]
    scenarios = [base.model_copy(update={"seed": seed}) for base in bases for seed in seeds]

    folder = open_folder(Path(out) if out else None, "sweep")
    results = run_instances(scenarios, folder, workers, cluster, on_progress)
    instances = [{**_shown(point), "seed": seed} for point in points for seed in seeds]
    sweep_warnings = [*idle_key_warnings(instances, results), *edge_warnings(bases)]
    rows = (
        {
            "warnings": WARNING_SEPARATOR.join([*sweep_warnings, *(result.warnings or ())]) or None,
            **instance,
            **dict.fromkeys(METRICS),
            **result.metrics,
            "warning": result.warning,
            "error": result.error,
        }
        for instance, result in zip(instances, results, strict=True)
    )
    sweep = Sweep(rows, list(axes), folder)
    sweep.write_tables()
    _log_troubles(sweep)
    for suffix in formats:
        sweep.plot(_panels(sweep, metrics), folder / f"sweep.{suffix}")
    return sweep


def _values(values: object) -> list[object]:
    """One or several. Classes and instances get names, which differ from each other."""
    is_one = isinstance(values, str) or is_code(values) or not isinstance(values, Iterable)
    named: list[object] = []
    counts: Counter[str] = Counter()
    for value in [values] if is_one else values:  # type: ignore[attr-defined]
        if is_code(value):
            value = Given.of(value)
            counts[short_name(value)] += 1
            if (number := counts[short_name(value)]) > 1:
                value = value.renamed(f"{value} #{number}")
        elif isinstance(value, str):
            counts[short_name(value)] += 1
        named.append(value.tolist() if hasattr(value, "tolist") else value)
    return named


def _shown(point: Row) -> Row:
    return {key: short_name(one) if isinstance(one, Given) else one for key, one in point.items()}


def _log_troubles(sweep: Sweep) -> None:
    """A caller who looks only at the means would not see them."""
    for column, trouble in (
        ("error", "failed, and are left out of the means"),
        ("warning", "had decisions that were replaced by silence"),
    ):
        if texts := [row[column] for row in sweep if row[column]]:
            log.warning(
                "%d of %d instances %s. The first: %s", len(texts), len(sweep), trouble, texts[0]
            )


def _panels(sweep: Sweep, metrics: list[str]) -> list[str]:
    """A sum-rate alone would hide that it was bought with outages."""
    has_links = any(row["u2u_links"] for row in sweep)
    return (
        [*metrics, "u2u_served_fraction"] if metrics == ["mean_sum_rate"] and has_links else metrics
    )
