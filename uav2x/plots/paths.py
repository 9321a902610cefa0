"""A scenario's paths over the coverage of its cell."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from uav2x.plots.style import add_legend, save_figure, styled
from uav2x.scenario.coverage import coverage
from uav2x.scenario.expand import Expansion


@styled
def plot_paths(expansion: Expansion, file: Path) -> None:
    scenario = expansion.scenario
    figure = Figure((7.5, 6.5), layout="constrained")
    axes = figure.subplots()
    (west, east, south, north), height_m, snr_db = coverage(expansion)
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
    add_legend(figure, axes, columns=3)
    save_figure(figure, file)
