"""Warnings that a sweep's curves mean less than they seem to."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from uav2x.experiments.journal import InstanceResult
from uav2x.experiments.sweep_results import Sweep
from uav2x.record.diagnostics import tallied
from uav2x.scenario.radio import cells_of
from uav2x.scenario.random_swarm import edge_uavs
from uav2x.scenario.schema import Scenario

WARNING_SEPARATOR = " | "
Point = Mapping[str, object]


def troubles(sweep: Sweep, metrics: Sequence[str]) -> Iterator[str]:
    """Yield what a reader of those metrics' means should know, and the most frequent warnings."""
    for column, trouble in (
        ("error", "failed, so their points have no mean"),
        ("warning", "had decisions that were replaced by silence"),
    ):
        if texts := [row[column] for row in sweep if row[column]]:
            yield f"{len(texts)} of {len(sweep)} instances {trouble}. The first: {texts[0]}"
    for metric in metrics:
        points = sweep.estimates(metric)
        if count := sum(math.isnan(found.mean) for _, found in points):
            yield (
                f"`{metric}` has no mean at {count} of {len(points)} points, because "
                f"{sum(found.missing for _, found in points)} of the instances lack that figure."
            )
    texts = [row["warnings"].split(WARNING_SEPARATOR) if row["warnings"] else [] for row in sweep]
    yield from tallied(texts, "instances")


def same_figure_warnings(
    points: Sequence[Point], results: Sequence[InstanceResult]
) -> Iterator[str]:
    """Warn of keys with no effect. `points` has each instance's keys, scheduler and seed."""
    for key in (key for key in points[0] if key not in ("scheduler", "seed")):
        groups: dict[str, dict[str, object]] = defaultdict(dict)
        for point, result in zip(points, results, strict=True):
            others = repr([value for name, value in point.items() if name != key])
            groups[others][repr(point[key])] = result.error or result.metrics
        outcomes = [list(group.values()) for group in groups.values() if len(group) > 1]
        has_figures = any(isinstance(first, dict) for first, *_ in outcomes)
        if has_figures and all(rest == [first] * len(rest) for first, *rest in outcomes):
            yield f"`{key}` has no effect in this sweep: all of its values gave the same figures."


def edge_warnings(scenarios: Sequence[Scenario]) -> Iterator[str]:
    lone_cells = [one for one in scenarios if len(cells_of(one)) == 1]
    drawn = [one.swarm for one in lone_cells if not one.uav and one.swarm.edge_uavs is None]
    if len(counts := sorted({edge_uavs(swarm) for swarm in drawn})) > 1:
        yield (
            f"The default number of edge UAVs changes with `swarm.uavs`, from {counts[0]} to "
            f"{counts[-1]} here, so the swarms differ in more than size. Set `swarm.edge_uavs`."
        )
