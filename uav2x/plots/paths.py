"""Plots a scenario's paths over the coverage of its cells."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uav2x.plots.style import add_legend, save_figure, styled
from uav2x.scenario.coverage import bounds_m, coverage, coverage_threshold_db, usual_height_m
from uav2x.scenario.expand import Expansion

MAX_LABELS = 50


@styled
def plot_paths(expansion: Expansion, file: Path) -> None:
    scenario = expansion.scenario
    figure = Figure((7.5, 6.5), layout="constrained")
    axes = figure.subplots()
    _draw_coverage(figure, axes, expansion)
    for uav in scenario.uav:
        path_m = np.array(uav.path)
        axes.plot(path_m[:, 0], path_m[:, 1], marker="o", markevery=[0], markersize=5)
        named = uav.name and len(scenario.uav) <= 10
        label = f"{uav.id} {uav.name}"[:30] if named else str(uav.id)
        if len(scenario.uav) <= MAX_LABELS:
            axes.annotate(
                label, uav.path[0][:2], (0, 6), textcoords="offset points", fontsize=9, ha="center"
            )
        if fence := uav.fence or scenario.safety.fence:
            axes.plot(*np.array([*fence, fence[0]]).T, color="darkgoldenrod", linestyle=":")
    _draw_cells(axes, expansion)
    if scenario.cu:
        cus_m = np.array([cu.position_m for cu in scenario.cu])
        axes.plot(cus_m[:, 0], cus_m[:, 1], "s", color="purple", markersize=4, label="CU")
    if scenario.sensor:
        sensors_m = np.array([sensor.position_m for sensor in scenario.sensor])
        axes.plot(sensors_m[:, 0], sensors_m[:, 1], "v", color="teal", label="sensor")
    axes.set(xlabel="east, m", ylabel="north, m", title="Paths, each from its dot")
    add_legend(figure, axes, columns=3)
    save_figure(figure, file)


def _draw_coverage(figure: Figure, axes: Axes, expansion: Expansion) -> None:
    extent, is_network = bounds_m(expansion), len(expansion.medium.channel.cells) > 1
    height_m, _, level_db = coverage(expansion, usual_height_m(expansion), extent)
    image = axes.imshow(level_db, extent=extent, origin="lower", cmap="Blues", alpha=0.55)
    level = "downlink SINR at" if is_network else "SNR at the BS from"
    figure.colorbar(image, label=f"mean {level} {height_m:.0f} m, dB", shrink=0.8)
    if level_db.min() < (threshold_db := coverage_threshold_db(expansion)) < level_db.max():
        axes.contour(level_db, [threshold_db], extent=extent, colors="grey", linestyles="--")
        label = "edge of coverage" if is_network else "relay threshold"
        axes.plot([], [], "--", color="grey", label=label)


def _draw_cells(axes: Axes, expansion: Expansion) -> None:
    """Mark the sites. In a network, a sector's ID is on the side that it faces."""
    cells = expansion.medium.channel.cells
    sites_m = np.array([cell.site for cell in cells])
    axes.plot(sites_m[:, 0], sites_m[:, 1], "k^", label="BS" if len(cells) == 1 else "site")
    for cell in cells if len(cells) > 1 else ():
        azimuth = np.radians(cell.antenna.azimuth_deg if cell.antenna else 0.0)
        axes.annotate(
            str(cell.id),
            cell.site,
            (12 * np.sin(azimuth), 12 * np.cos(azimuth)),
            textcoords="offset points",
            fontsize=8,
            fontweight="bold",
            ha="center",
            va="center",
        )
