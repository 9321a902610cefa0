"""The commands that run many scenarios."""

import contextlib
import itertools
import math
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from uav2x.cli import options as o
from uav2x.record.files import fresh_name, new_folder, write_csv
from uav2x_common.errors import InputError, RunError
from uav2x_common.text import printable

if TYPE_CHECKING:
    from uav2x.api import Run
    from uav2x.experiments.instances import OnProgress
    from uav2x.experiments.statistics import Estimate
    from uav2x.experiments.sweep_results import Sweep
    from uav2x.scenario.schema import Scenario

Schedulers = Annotated[
    list[str] | None,
    Option(
        "--schedulers",
        "--scheduler",
        metavar="NAMES",
        help="The schedulers to run, like isasoa,greedy.",
    ),
]
Workers = Annotated[
    int | None,
    Option(metavar="N", min=1, help="How many processes to use. By default, one for each core."),
]
Cluster = Annotated[
    str | None, Option(metavar="ADDRESS", help="Use this Dask scheduler's workers.")
]
Resumable = Annotated[
    Path | None,
    Option("--out", metavar="DIR", help="The folder for the results. Give it again to resume."),
]
Formats = Annotated[
    list[str] | None,
    Option("--format", metavar="FORMATS", help="Of the figures: png (the default), pdf or svg."),
]
COMPARED = (
    ("sum-rate, bit/s/Hz", "mean_sum_rate", ".1f"),
    ("U2U links served", "u2u_served_fraction", ".1%"),
    ("data delivered", "delivered_fraction", ".1%"),
    ("worst UAV or sensor", "worst_delivered_fraction", ".1%"),
    ("Jain's fairness", "jain_fairness", ".2f"),
    ("median latency, s", "latency_median_s", "g"),
    ("95th percentile, s", "latency_p95_s", "g"),
    ("each CU, bit/s/Hz", "mean_cu_rate", ".2f"),
    ("furthest off plan, m", "max_tracking_error_m", ".2f"),
    ("decision, ms", "mean_decision_ms", ".1f"),
    ("slots", "slots", "d"),
    ("status", "status", "s"),
)
COMPARED_WITH_SENSORS = (
    ("all done after, s", "completion_s", "g"),
    ("energy until done, J", "completion_energy_j", ".0f"),
)


def sweep(
    scenario: o.ScenarioFile = None,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="TABLE.KEY=V1,V2",
            help="A key and its values. May be repeated: the first is the plot's x axis.",
        ),
    ] = None,
    schedulers: Schedulers = None,
    seeds: Annotated[str, Option(metavar="N|A-B", help="Seeds 1 to N, or those listed.")] = "20",
    vehicle: Annotated[
        str | None,
        Option(
            metavar="LEVEL", help="The vehicle level. By default the scenario's, or else ideal."
        ),
    ] = None,
    settings: o.Settings = None,
    metric: Annotated[
        list[str] | None,
        Option(
            "--metric",
            metavar="NAMES",
            help="What to plot: columns of results.csv, like delivered_fraction,latency_p95_s.",
        ),
    ] = None,
    formats: Formats = None,
    out: Resumable = None,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Run each combination of settings, schedulers and seeds, into a CSV and a plot."""
    from uav2x.experiments.sweep import MAX_INSTANCES, run_sweep
    from uav2x.experiments.sweep_warnings import troubles
    from uav2x.scenario.load import parse_values, split_setting

    metrics, formats = o.listed(metric) or ["mean_sum_rate"], o.listed(formats) or ["png"]
    base = o.scenario_from(scenario, settings, vehicle=vehicle)
    axes = {key: parse_values(text) for key, text in map(split_setting, vary or [])}
    numbers = o.numbers_in([f"1-{seeds}" if seeds.isdecimal() else seeds], MAX_INSTANCES)
    folder = out or fresh_name("sweep")
    with _progress(folder) as show:
        rows = run_sweep(
            base,
            axes,
            schedulers=o.listed(schedulers),
            seeds=numbers,
            out=folder,
            metric=metrics,
            formats=formats,
            workers=workers,
            cluster=cluster,
            on_progress=show,
        )
    o.print_warnings(troubles(rows, metrics))
    _print_means(rows, metrics)
    figures = ", ".join(f"sweep.{suffix}" for suffix in formats)
    print(f"results.csv, means.csv and {figures} are in {folder}")
    _report_failures([row["error"] for row in rows if row["error"]])


def paper(
    instances: Annotated[
        int,
        Option(
            metavar="N", min=1, max=10_000, help="Random swarms for each point. The paper has 1000."
        ),
    ] = 20,
    causes: Annotated[
        bool, Option("--causes", help="Also test why the percentages differ from the paper's.")
    ] = False,
    formats: Formats = None,
    out: Resumable = None,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Redraw the paper's five figures, and test its claims."""
    from uav2x.experiments.causes import HEADER as CAUSES_HEADER
    from uav2x.experiments.causes import cause_points, cause_rows
    from uav2x.experiments.claims import HEADER as CLAIMS_HEADER
    from uav2x.experiments.claims import judge_claims, scheduler_rows
    from uav2x.experiments.journal import open_folder
    from uav2x.experiments.paper import FIGURES, draw, figure_points, measure
    from uav2x.experiments.sweep_results import checked_formats
    from uav2x.terminal.tables import print_table

    formats = checked_formats(o.listed(formats) or "png")
    folder = open_folder(out, "paper")
    with _progress(folder) as show:
        points = figure_points() + (cause_points() if causes else [])
        measured = measure(points, instances, folder, workers, cluster, show)
    o.print_warnings(
        f"{count} instances from an earlier release were each run again, because {reason}"
        for reason, count in measured.superseded.items()
    )
    for figure in FIGURES:
        draw(figure, measured, folder, formats)
    claims = [claim.row(instances) for claim in judge_claims(measured)]
    header = ["scheduler", "R0", "sum-rate", "outage", "U2U sum-rate"]
    tables = {
        "claims": (list(CLAIMS_HEADER), claims),
        "schedulers": (header, list(scheduler_rows(measured))),
    }
    if causes:
        tables["causes"] = list(CAUSES_HEADER), list(cause_rows(measured))
    for name, (titles, rows) in tables.items():
        write_csv(folder / f"{name}.csv", titles, rows)
        print_table(titles, rows)
        print()
    print(f"The figures, from {instances} instances for each point, are in {folder}")
    _report_failures(measured.errors())


def compare(
    paths: Annotated[
        list[Path] | None,
        Argument(metavar="DIR|SCENARIO", help="Run folders, or a scenario to fly."),
    ] = None,
    schedulers: Schedulers = None,
    vehicles: Annotated[
        list[str] | None,
        Option(
            "--vehicles",
            "--vehicle",
            metavar="LEVELS",
            help="The vehicle levels to fly, like ideal,builtin,ardupilot.",
        ),
    ] = None,
    seed: o.Seed = None,
    settings: o.Settings = None,
    out: o.Out = None,
) -> None:
    """Show run folders, schedulers or vehicle levels side by side."""
    from uav2x.api import read_run
    from uav2x.experiments.compare import compare_runs, mismatches
    from uav2x.terminal.tables import figure, print_table

    paths = paths or []
    if schedulers or vehicles:
        if len(paths) > 1 or any(path.is_dir() for path in paths):
            raise InputError("--schedulers and --vehicles go with one scenario file, or with none")
        base = o.scenario_from(paths[0] if paths else None, settings, seed=seed)
        folder, runs = _fly_each(base, o.listed(schedulers), o.listed(vehicles), out)
    elif paths:
        if settings or seed is not None:
            o.print_warnings(["--set and --seed have no effect on runs that have flown already"])
        runs = [read_run(path) for path in paths]
        folder = new_folder(out, "compare")
    else:
        raise InputError("give run folders, or --schedulers, or --vehicles")
    rows = compare_runs(runs, folder)
    o.print_warnings(mismatches(runs))
    for run, row in zip(runs, rows, strict=True):
        o.print_warnings(f"{row['run']}: {warning}" for warning in run.summary["warnings"])
    shown = COMPARED + COMPARED_WITH_SENSORS * any(run.scenario.sensor for run in runs)
    print_table(
        ["", *(row["run"] for row in rows)],
        ([title, *(figure(row[key], form) for row in rows)] for title, key, form in shown),
    )
    print(f"compare.csv and compare.png are in {folder}")
    if schedulers or vehicles:
        _report_failures([problem for run in runs for problem in run.summary["problems"]])


def _print_means(sweep: "Sweep", metrics: list[str]) -> None:
    from uav2x.terminal.tables import print_table

    served = sweep.estimates("u2u_served_fraction")
    for metric in metrics:
        rows = [
            [
                *map(str, point.values()),
                found.shortfall or str(found.samples),
                "-" if math.isnan(found.mean) else f"{found.mean:.4g}",
                "-" if math.isnan(found.margin) else f"± {found.margin:.2g}",
                _share_served(links),
            ]
            for (point, found), (_, links) in zip(sweep.estimates(metric), served, strict=True)
        ]
        header = [*sweep.varied, "instances", metric, "95% interval", "U2U served"]
        print_table(header, rows, labels=len(sweep.varied))


def _share_served(links: "Estimate") -> str:
    if math.isnan(links.mean):
        return "-"
    return f"{links.mean:.1%}" + f" in {links.samples} instances" * bool(links.missing)


def _fly_each(
    base: "Scenario", schedulers: list[str], vehicles: list[str], out: Path | None
) -> tuple[Path, list["Run"]]:
    from uav2x.api import run_scenario
    from uav2x.launch.options import LaunchOptions
    from uav2x.launch.prepare import check_launch
    from uav2x.scenario.load import changed
    from uav2x.scenario.plugins import short_name
    from uav2x.scenario.scheduler import try_scheduler

    pairs = itertools.product(schedulers or [base.scheduler], vehicles or [base.vehicle])
    scenarios = [changed(base, {"scheduler": name, "vehicle": level}) for name, level in pairs]
    for scenario in scenarios:
        check_launch(scenario, LaunchOptions())
        try_scheduler(scenario)  # so that a constructor does not fail after the others have flown
    folder, runs = new_folder(out, "compare"), []
    for number, scenario in enumerate(scenarios, start=1):
        name = f"{number}-{short_name(scenario.scheduler)}-{scenario.vehicle}"
        print(f"Flying {name}, of {len(scenarios)}", file=sys.stderr)
        runs.append(run_scenario(scenario, folder / name))
    return folder, runs


@contextlib.contextmanager
def _progress(folder: Path) -> Iterator["OnProgress"]:
    from uav2x.terminal.progress import Bar

    try:
        with Bar() as bar:
            yield lambda done, total: bar.show(f"{done} of {total} instances", done, total)
    except KeyboardInterrupt:
        raise RunError(f"interrupted. To resume, run it again with --out {folder}") from None


def _report_failures(errors: list[str]) -> None:
    for error, count in Counter(errors).most_common(10):
        print(f"uav2x: {count} failed: {printable(error)}", file=sys.stderr)
    if errors:
        raise Exit(1)
