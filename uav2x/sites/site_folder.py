"""Writes a fitted site: its scenario, its radio map and its plot."""

import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from uav2x.plots.fit import CellPrediction, plot_fit
from uav2x.sites.cell_fit import FREE_SPACE
from uav2x.sites.fit import SiteFit
from uav2x_common.disk import write_whole

SCENARIO_FILE, MAP_FILE, PLOT_FILE = "scenario.toml", "site.npz", "fit.png"
NOISE_LINE = "noise_dbm = -116.4  # Not fitted: thermal noise, and a noise figure of 5 dB\n"
LEG_M = 180.0  # so short that all of it is near a sample
LOWEST_LEG_M = 5.0


def write_site(fit: SiteFit, altitude_m: float | None, folder: Path) -> None:
    fit.radio_map().save(folder / MAP_FILE)
    plot_fit(_predictions(fit), fit.model.name, folder / PLOT_FILE)
    mast = fit.mast
    radio = {"model": "free-space", "carrier_hz": mast.carrier_hz, "map": MAP_FILE}
    origin = f"[{mast.latitude_deg!r}, {mast.longitude_deg!r}, {round(altitude_m or 0.0, 2)!r}]"
    unknown = "  # The logs do not give the altitude." if altitude_m is None else ""
    about = f"Fitted by `uav2x fit`. {fit.verdict} Away from the samples, the cells' keys hold."
    parts = [
        textwrap.fill(about, 100, initial_indent="# ", subsequent_indent="# ") + "\n",
        'scheduler = "delivery"\n',
        f"[site]\norigin = {origin}{unknown}\n",
        tomli_w.dumps({"radio": radio}) + NOISE_LINE,
        *(
            f"[[cell]]\nid = {cell}\nposition_m = {mast.antenna_m.tolist()}\n"
            + tomli_w.dumps(_cell_keys(fit, cell))
            for cell in fit.cells
        ),
        "# A leg in the measured region. Replace it with your own.\n"
        f"[[uav]]\nid = 1\npath = {_leg_m(fit)}\n",
    ]
    write_whole(folder / SCENARIO_FILE, "\n".join(parts))


def _cell_keys(fit: SiteFit, cell: int) -> dict[str, Any]:
    formula = fit.fallback(cell)
    return {
        "antenna": "sector" if formula.antenna else "isotropic",
        **(asdict(formula.antenna) if formula.antenna else {}),
        "extra_loss_db": formula.extra_loss_db,
        "reference_power_dbm": fit.mast.reference_power_dbm,
    }


def _leg_m(fit: SiteFit) -> list[list[float]]:
    """Choose a level leg, from a sample at the median height to another one."""
    offsets_m = np.concatenate([samples.offsets_m for samples in fit.held_out.cells.values()])
    places_m = offsets_m + fit.mast.antenna_m
    start_m = places_m[places_m[:, 2].argsort(kind="stable")[len(places_m) // 2]]
    level_m = places_m[np.abs(places_m[:, 2] - start_m[2]) < LOWEST_LEG_M]
    lengths_m = np.hypot(*(level_m - start_m)[:, :2].T)
    end_m = level_m[np.where(lengths_m <= LEG_M, lengths_m, 0).argmax()]
    height_m = max(start_m[2], LOWEST_LEG_M)
    return [np.round([*place_m[:2], height_m], 1).tolist() for place_m in (start_m, end_m)]


def _predictions(fit: SiteFit) -> list[CellPrediction]:
    power_dbm, predicted_db = fit.mast.reference_power_dbm, fit.held_out.predicted_db
    return [
        CellPrediction(
            cell,
            positions_m=samples.offsets_m + fit.mast.antenna_m,
            measured_dbm=power_dbm - samples.loss_db,
            fitted_dbm=power_dbm - predicted_db[fit.model][cell],
            free_space_dbm=power_dbm - predicted_db[FREE_SPACE][cell],
        )
        for cell, samples in fit.held_out.cells.items()
    ]
