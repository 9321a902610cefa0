"""Plots a signal log beside what its fit predicts for the flights that were held out."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from radio_channel.arrays import Floats
from uav2x.plots.style import label_axes, save_figure, styled

MAX_CELLS_SHOWN = 6
HEIGHT_BANDS = 14


class CellPrediction(NamedTuple):
    """The RSRP of one cell's samples."""

    cell: int
    positions_m: Floats
    measured_dbm: Floats
    fitted_dbm: Floats
    free_space_dbm: Floats


@styled
def plot_fit(cells: Sequence[CellPrediction], model: str, file: Path) -> None:
    """Draw a row of plots for each cell, with the most measured first."""
    shown = sorted(cells, key=lambda cell: -len(cell.measured_dbm))[:MAX_CELLS_SHOWN]
    figure = Figure((12.5, 0.4 + 3.5 * len(shown)), layout="constrained")
    figure.suptitle(f"RSRP as measured, and as {model} predicts it for held-out flights")
    for cell, row in zip(shown, figure.subplots(len(shown), 3, squeeze=False), strict=True):
        _against_each_other(row[0], cell)
        _by_height(row[1], cell)
        _from_above(figure, row[2], cell)
    save_figure(figure, file)


def _against_each_other(axes: Axes, cell: CellPrediction) -> None:
    opacity = float(np.clip(600 / len(cell.measured_dbm), 0.04, 0.7))
    axes.scatter(cell.fitted_dbm, cell.measured_dbm, s=8, alpha=opacity, linewidths=0)
    levels_dbm = np.concatenate([cell.fitted_dbm, cell.measured_dbm])
    limits_dbm = levels_dbm.min() - 1, levels_dbm.max() + 1
    axes.plot(limits_dbm, limits_dbm, color="black", linewidth=0.8)
    axes.set(title=f"Cell {cell.cell}", xlabel="predicted, dBm", xlim=limits_dbm, ylim=limits_dbm)
    label_axes(axes, "measured, dBm")


def _by_height(axes: Axes, cell: CellPrediction) -> None:
    heights_m = cell.positions_m[:, 2]
    band_m = max(np.ptp(heights_m) / HEIGHT_BANDS, 2.0)
    bands = np.unique((heights_m - heights_m.min()) // band_m, return_inverse=True)[1]

    def means(values: Floats) -> Floats:
        return np.bincount(bands, values) / np.bincount(bands)

    for label, levels_dbm, style in (
        ("measured", cell.measured_dbm, "o-"),
        ("fit", cell.fitted_dbm, "s--"),
        ("free space", cell.free_space_dbm, "^:"),
    ):
        axes.plot(means(heights_m), means(levels_dbm), style, markersize=4, label=label)
    axes.set(xlabel="height, m")
    axes.legend(frameon=False)
    label_axes(axes, "mean RSRP, dBm")


def _from_above(figure: Figure, axes: Axes, cell: CellPrediction) -> None:
    east_m, north_m, _ = cell.positions_m.T
    errors_db = cell.measured_dbm - cell.fitted_dbm
    dots = axes.scatter(east_m, north_m, c=errors_db, s=5, cmap="coolwarm", vmin=-10, vmax=10)
    figure.colorbar(dots, label="measured less predicted, dB", extend="both")
    axes.plot(0, 0, "k^")
    axes.set(xlabel="east of the mast, m", ylabel="north of the mast, m")
    axes.locator_params(nbins=5)
    axes.set_aspect("equal", adjustable="datalim")
