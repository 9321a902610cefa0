"""Means and their intervals against a swept value."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from uav2x.plots.style import LABELS, LINE_STYLES, add_legend, label_axes, save_figure, styled


class CurvePoint(NamedTuple):
    x: Any
    mean: float
    margin: float  # half of the 95% interval


Curves = dict[str, list[CurvePoint]]  # by label


class Panel(NamedTuple):
    """One plot of a figure, whose panels share their x axis."""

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
            numeric = all(type(x) in (int, float) for x, _, _ in points)
            points = sorted(points, key=lambda point: point.x) if numeric else points
            xs = [x if numeric else str(x) for x, _, _ in points]
            axes.errorbar(
                xs,
                [point.mean for point in points],
                [np.nan_to_num(point.margin) for point in points],
                color=f"C{index % colours}",
                linestyle=LINE_STYLES[index // colours % 4] if numeric else "none",
                marker="o",
                markersize=3.5,
                capsize=3,
                label=name,
            )
            if len(xs) <= 12:
                axes.set_xticks(xs)
        label_axes(axes, LABELS.get(metric, metric), metric.endswith(("fraction", "outage")))
    all_axes[-1].set_xlabel(x_label)
    if any(panels[0].curves):
        add_legend(figure, all_axes[0], columns=2 if len(panels[0].curves) > 3 else 3)
    save_figure(figure, file)
