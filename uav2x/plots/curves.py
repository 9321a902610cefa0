"""Plots means and their intervals against a swept value."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uav2x.plots.labels import METRIC_LABELS
from uav2x.plots.style import LINE_STYLES, MARKERS, add_legend, label_axes, styled

WIDTH_IN, PANEL_IN, AXIS_IN, LEGEND_ROW_IN = 6.0, 2.5, 0.7, 0.23
LEGEND_CHARACTERS = 76  # that fit in a row
MAX_TICKS = 12
BAND_ROW_SHARE, MOST_BAND_SHARE = 0.07, 0.6  # of a panel's height
BAND_TITLE = "Runs in which this figure is missing"


class CurvePoint(NamedTuple):
    x: Any
    mean: float
    margin: float  # half of the 95% interval
    missing: int  # runs that lack the figure
    samples: int  # and those that have it


Curves = dict[str, list[CurvePoint]]  # by label


class Panel(NamedTuple):
    """One plot of a figure, whose panels share their x axis."""

    metric: str
    curves: Curves


@styled
def plot_curves(panels: Sequence[Panel], x_label: str, colours: int = 0) -> Figure:
    """Plot means with 95% intervals. Markers and lines tell the curves apart without colour.

    With `colours`, the curves come in groups of that many. Each group has its own line, and each
    place in a group its own marker and colour.
    """
    labels = list(panels[0].curves)
    columns = max(min(LEGEND_CHARACTERS // (max(map(len, labels)) + 8), 4), 1)
    height_in = AXIS_IN + LEGEND_ROW_IN * math.ceil(len(labels) / columns) + PANEL_IN * len(panels)
    figure = Figure((WIDTH_IN, height_in), layout="constrained")
    all_axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (metric, curves) in zip(all_axes, panels, strict=True):
        incomplete = []
        for index, (name, points) in enumerate(curves.items()):
            line, mark = (
                divmod(index, colours) if colours else (index + index // len(MARKERS), index)
            )
            style = {
                "color": f"C{mark}",
                "marker": MARKERS[mark % len(MARKERS)],
                "linestyle": LINE_STYLES[line % len(LINE_STYLES)],
            }
            placed = _draw_curve(axes, name, points, style, (index + 0.5) / len(curves) - 0.5)
            if any(point.missing for point in points):
                incomplete.append((placed, style))
        _draw_missing(axes, incomplete)
        if all(math.isnan(point.mean) for points in curves.values() for point in points):
            axes.text(0.5, 0.75, "No point has a mean", ha="center", transform=axes.transAxes)
            axes.set_yticks([])
        label_axes(axes, METRIC_LABELS[metric], metric.endswith(("fraction", "outage")))
    all_axes[-1].set_xlabel(x_label)
    figure.align_ylabels()
    if any(labels):
        add_legend(figure, all_axes[0], columns)
    return figure


def _draw_curve(
    axes: Axes, name: str, points: list[CurvePoint], style: dict[str, Any], offset: float
) -> list[CurvePoint]:
    """Draw one curve, and return its points with their places on the x axis.

    Values that are not numbers get no line, and stand side by side, `offset` from their tick.
    """
    if all(type(point.x) in (int, float) for point in points):
        points = sorted(points, key=lambda point: point.x)
        xs = [point.x for point in points]
        if len(xs) <= MAX_TICKS and min(np.diff(xs), default=1) >= np.ptp(xs) / MAX_TICKS:
            axes.set_xticks(xs)
    else:
        xs = [tick + offset / 2 for tick in range(len(points))]
        style = style | {"linestyle": "none"}
        axes.set_xticks(range(len(points)), [str(point.x) for point in points])
        axes.set_xlim(-0.5, len(points) - 0.5)
    means, margins = [point.mean for point in points], [point.margin for point in points]
    axes.errorbar(
        xs, means, np.nan_to_num(margins), markerfacecolor="white", capsize=3, label=name, **style
    )
    return [point._replace(x=x) for x, point in zip(xs, points, strict=True)]


def _draw_missing(axes: Axes, curves: list[tuple[list[CurvePoint], dict[str, Any]]]) -> None:
    """Count each curve's missing runs in a row of a grey band under the data."""
    if not curves:
        return
    rows = len(curves) + 1  # with the title
    row_share = min(BAND_ROW_SHARE, MOST_BAND_SHARE / rows)
    axes.update_datalim([(point.x, 0) for points, _ in curves for point in points], updatey=False)
    axes.autoscale_view()
    low, high = axes.get_ylim()
    axes.set_yticks([tick for tick in axes.get_yticks() if low <= tick <= high])
    axes.set_ylim(high - (high - low) / (1 - row_share * rows), high)
    axes.axhspan(axes.get_ylim()[0], low, color="0.93", linewidth=0, zorder=2)
    write = partial(axes.text, ha="center", va="center", fontsize=7)
    write(0.5, (rows - 0.5) * row_share, BAND_TITLE, transform=axes.transAxes)
    # Inside the axes, a row's marker would pass for a value.
    mark = partial(axes.plot, -0.02, transform=axes.transAxes, clip_on=False)
    for row, (points, style) in enumerate(reversed(curves)):
        mark(y := (row + 0.5) * row_share, markerfacecolor="white", **style)
        for x, _, _, missing, samples in (point for point in points if point.missing):
            text = f"{missing}/{missing + samples}"
            write(x, y, text, transform=axes.get_xaxis_transform(), color=style["color"])
