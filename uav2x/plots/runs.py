"""Plots several runs, slot by slot."""

import itertools
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from uav2x.plots.labels import METRIC_LABELS
from uav2x.plots.style import LINE_STYLES, add_legend, label_axes, save_figure, styled


@styled
def plot_runs(runs: Mapping[str, Iterable[dict[str, Any]]], file: Path) -> None:
    figure = Figure((7, 7), layout="constrained")
    all_axes = figure.subplots(3, sharex=True)
    for (name, slots), style in zip(runs.items(), itertools.cycle(LINE_STYLES)):
        series = np.array([_series_values(slot) for slot in slots]).reshape(-1, 3).T
        for axes, values in zip(all_axes, series, strict=True):
            axes.plot(values, linestyle=style, label=name)  # Runs often coincide.
    label_axes(all_axes[0], METRIC_LABELS["mean_sum_rate"])
    label_axes(all_axes[1], "Delivered so far", percent=True)
    label_axes(all_axes[2], "Furthest from plan (m)")
    all_axes[2].set_xlabel("Slot")
    add_legend(figure, all_axes[0], columns=3)
    save_figure(figure, file)


def _series_values(slot: dict[str, Any]) -> tuple[float, float, float]:
    uavs, sources = slot["uavs"], slot["uavs"] + slot["sensors"]
    sensed, delivered = (
        sum(source[key] for source in sources) for key in ("sensed_bytes", "delivered_bytes")
    )
    planned = [uav for uav in uavs if uav["planned_position_m"] and not uav["missed"]]
    errors_m = [math.dist(uav["position_m"], uav["planned_position_m"]) for uav in planned]
    return slot["sum_rate"], delivered / max(sensed, 1), max(errors_m, default=0.0)
