"""Every PNG that uav2x draws."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from protocol.common.errors import InputError
from uav2x.experiments.statistics import Estimate
from uav2x.scenario.coverage import coverage
from uav2x.scenario.schema import Scenario

Curves = dict[str, list[tuple[Any, Estimate]]]
LABELS = {
    "mean_sum_rate": "uplink sum-rate, bit/s/Hz",
    "mean_u2u_sum_rate": "U2U sum-rate, bit/s/Hz",
    "u2u_served_fraction": "U2U links served",
    "delivered_fraction": "data delivered",
    "outage": "U2U outage",
}
LINE_STYLES = ("-", "--", ":", "-.")
# A name with dollar signs in it must stay text, and not become mathematics.
styled = rc_context(
    {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}
)


class Panel(NamedTuple):
    metric: str
    curves: Curves


@styled
def plot_curves(panels: Sequence[Panel], x_label: str, file: Path, colours: int = 10) -> None:
    """Means with their 95% intervals. After `colours` curves, the line style changes."""
    figure = Figure((7, 5.6), layout="constrained")
    ratios = [2.2, *[1] * (len(panels) - 1)]
    all_axes = figure.subplots(len(panels), sharex=True, height_ratios=ratios)
    for axes, (metric, curves) in zip(all_axes, panels, strict=True):
        for index, (name, points) in enumerate(curves.items()):
            numeric = all(type(x) in (int, float) for x, _ in points)
            points = sorted(points, key=lambda point: point[0]) if numeric else points
            xs = [x if numeric else str(x) for x, _ in points]
            axes.errorbar(
                xs,
                [found.mean for _, found in points],
                [np.nan_to_num(found.margin) for _, found in points],
                color=f"C{index % colours}",
                linestyle=LINE_STYLES[index // colours % 4] if numeric else "none",
                marker="o",
                markersize=3.5,
                capsize=3,
                label=name,
            )
            if len(xs) <= 12:
                axes.set_xticks(xs)
        _finish(axes, LABELS.get(metric, metric), metric.endswith(("fraction", "outage")))
    all_axes[-1].set_xlabel(x_label)
    if any(panels[0].curves):
        _legend(figure, all_axes[0], columns=2 if len(panels[0].curves) > 3 else 3)
    _save(figure, file)


@styled
def plot_runs(runs: Mapping[str, Iterable[dict[str, Any]]], file: Path) -> None:
    figure = Figure((7, 7), layout="constrained")
    all_axes = figure.subplots(3, sharex=True)
    for (name, slots), style in zip(runs.items(), itertools.cycle(LINE_STYLES)):
        series = np.array([_facts(slot) for slot in slots]).reshape(-1, 3).T
        for axes, values in zip(all_axes, series, strict=True):
            axes.plot(values, style, label=name)  # Runs often coincide.
    _finish(all_axes[0], LABELS["mean_sum_rate"])
    _finish(all_axes[1], "delivered so far", percent=True)
    _finish(all_axes[2], "furthest from plan, m")
    all_axes[2].set_xlabel("slot")
    _legend(figure, all_axes[0], columns=3)
    _save(figure, file)


@styled
def plot_paths(scenario: Scenario, file: Path) -> None:
    figure = Figure((7.5, 6.5), layout="constrained")
    axes = figure.subplots()
    (west, east, south, north), height_m, snr_db = coverage(scenario)
    extent = (west, east, south, north)
    image = axes.imshow(snr_db, extent=extent, origin="lower", cmap="Blues", alpha=0.55)
    figure.colorbar(image, label=f"SNR at the BS from {height_m:.0f} m, dB", shrink=0.8)
    if snr_db.min() < (threshold_db := scenario.radio.snr_threshold_db) < snr_db.max():
        axes.contour(snr_db, [threshold_db], extent=extent, colors="grey", linestyles="--")
        axes.plot([], [], "--", color="grey", label="relay threshold")
    for uav in scenario.uav:
        path_m = np.array(uav.path)
        axes.plot(path_m[:, 0], path_m[:, 1], marker="o", markevery=[0], markersize=5)
        named = uav.name and len(scenario.uav) <= 10
        label = f"{uav.id} {uav.name}"[:30] if named else str(uav.id)
        axes.annotate(
            label, uav.path[0][:2], (0, 6), textcoords="offset points", fontsize=9, ha="center"
        )
        if fence := uav.fence or scenario.safety.fence:
            axes.plot(*np.array([*fence, fence[0]]).T, color="darkgoldenrod", linestyle=":")
    axes.plot(0, 0, "k^", label="BS")
    if scenario.cu:
        cus_m = np.array([cu.position_m for cu in scenario.cu])
        axes.plot(cus_m[:, 0], cus_m[:, 1], "s", color="purple", markersize=4, label="CU")
    axes.set(xlabel="east, m", ylabel="north, m", title="Paths, each from its dot")
    _legend(figure, axes, columns=3)
    _save(figure, file)


def _facts(slot: dict[str, Any]) -> tuple[float, float, float]:
    uavs = slot["uavs"]
    sensed, delivered = (
        sum(uav[key] for uav in uavs) for key in ("sensed_bytes", "delivered_bytes")
    )
    planned = [uav for uav in uavs if uav["planned_position_m"] and not uav["missed"]]
    errors_m = [math.dist(uav["position_m"], uav["planned_position_m"]) for uav in planned]
    return slot["sum_rate"], delivered / max(sensed, 1), max(errors_m, default=0.0)


def _finish(axes: Axes, label: str, percent: bool = False) -> None:
    axes.set_ylabel(label)
    axes.grid(alpha=0.3)
    if percent:
        axes.yaxis.set_major_formatter(PercentFormatter(1.0))


def _legend(figure: Figure, axes: Axes, columns: int) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, frameon=False)


def _save(figure: Figure, file: Path) -> None:
    try:
        figure.savefig(file, dpi=110)
    except ValueError as error:
        raise InputError(f"{file}: {error}") from None
