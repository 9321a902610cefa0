"""Fits a site to signal logs: its cells' samples, the chosen model and its radio map."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from radio_channel.arrays import Floats
from radio_channel.radio_map import RadioMap
from uav2x.sites.cell_fit import FADE_REACHES, FREE_SPACE, MODELS, REACH_M, CellFit, Model
from uav2x.sites.formulas import Formula
from uav2x.sites.holding_out import HeldOut, hold_out
from uav2x.sites.samples import CellSamples
from uav2x.sites.signal_log import SignalLog
from uav2x_common.errors import InputError

MIN_SAMPLES = 10  # of one cell
MAX_CELLS = 24  # on one mast
FAR_M, TALL_M, POOR_DB = 700.0, 150.0, 8.0  # more than is usual for a survey, a mast and a fit
# The grid is finest near the antenna, where a few metres change the direction most.
FINEST_STEP_M, STEP_PER_M = 4.0, 0.15
STEPS = (60, 60, 30)  # across the measured region on each axis, without the finer ones
MOST_STEPS_FACTOR = 4  # A long log gets up to this many times as many, to keep them within reach.


@dataclass(frozen=True)
class Mast:
    latitude_deg: float
    longitude_deg: float
    height_m: float
    carrier_hz: float
    reference_power_dbm: float

    @property
    def antenna_m(self) -> Floats:
        return np.array([0.0, 0.0, self.height_m])


@dataclass(frozen=True)
class SiteFit:
    mast: Mast
    model: Model
    held_out: HeldOut
    cells: Mapping[int, CellFit]

    @property
    def verdict(self) -> str:
        error_db, free_space_db = map(self.held_out.error_db, (self.model, FREE_SPACE))
        if self.model == FREE_SPACE:
            return (
                "The fit is no better than free space, whose held-out error is "
                f"{free_space_db:.1f} dB. So the site uses that, with an offset for each cell."
            )
        return (
            f"The site uses {self.model.name}. Its held-out error is {error_db:.1f} dB, and free "
            f"space's is {free_space_db:.1f} dB."
        )

    @property
    def warnings(self) -> list[str]:
        text = "the error is large. Check --mast and the heights, and that each cell is one antenna"
        return [text] if self.held_out.error_db(self.model) > POOR_DB else []

    def fallback(self, cell: int) -> Formula:
        return self.cells[cell].formulas[self.held_out.fallback_for(self.model).formula]

    def radio_map(self) -> RadioMap:
        offsets_m = np.concatenate([samples.offsets_m for samples in self.held_out.cells.values()])
        east_m, north_m, up_m = map(_axis_m, offsets_m.T, REACH_M, STEPS)
        up_m = np.unique(up_m.clip(-self.mast.height_m))
        grid_m = np.stack(np.meshgrid(up_m, north_m, east_m, indexing="ij")[::-1], axis=-1)
        weight = np.array([fit.weight(grid_m) for fit in self.cells.values()])
        loss_db = np.full(weight.shape, np.nan)
        for layer_db, is_used, fit in zip(loss_db, weight > 0, self.cells.values(), strict=True):
            layer_db[is_used] = fit.losses_db(grid_m[is_used], [self.model])[self.model]
        axes_m = up_m + self.mast.height_m, north_m, east_m
        return RadioMap(tuple(self.cells), axes_m, loss_db, weight)


def samples_by_cell(log: SignalLog, mast: Mast, wanted: Collection[int]) -> dict[int, CellSamples]:
    """Group the samples of the `wanted` cells, or of all. Add to the log's warnings."""
    counts = Counter(sample.cell for sample in log.samples)
    seen = ", ".join(f"{cell} ({count} rows)" for cell, count in counts.most_common(MAX_CELLS))
    if missing := set(wanted) - counts.keys():
        raise InputError(f"--cells: the logs have no cell {min(missing)}. They have {seen}")
    chosen = sorted(wanted or counts)
    cells = [cell for cell in chosen if counts[cell] >= MIN_SAMPLES]
    if not cells:
        raise InputError(f"a cell needs {MIN_SAMPLES} rows or more, and the logs have {seen}")
    if len(cells) > MAX_CELLS:
        raise InputError(
            f"{len(cells)} cells cannot be on one mast. Choose with --cells from {seen}"
        )
    if sparse := ", ".join(str(cell) for cell in chosen if cell not in cells):
        log.warnings.append(f"cell {sparse}: left out, with under {MIN_SAMPLES} rows")

    positions_m, rsrp_dbm, of_rows, flights = map(np.array, zip(*log.samples, strict=True))
    samples = CellSamples(
        positions_m - mast.antenna_m,
        mast.reference_power_dbm - rsrp_dbm,
        np.unique(flights, return_inverse=True)[1],
    )
    by_cell = {cell: samples.only(of_rows == cell) for cell in cells}
    if lone := [str(cell) for cell, own in by_cell.items() if len(set(own.flights)) == 1]:
        log.warnings.append(
            f"cell {', '.join(lone)}: there is only one flight, so stretches of it are held out, "
            "which flatters the fit. Give a file for each flight, or a `flight` column"
        )
    log.notes.append(_extent(samples.only(np.isin(of_rows, cells)), mast))
    if (nearest_m := np.hypot(*positions_m[:, :2].T).min()) > FAR_M:
        log.warnings.append(f"no row is within {nearest_m:.0f} m of the mast. Check --mast")
    if mast.height_m > TALL_M:
        log.warnings.append(f"--mast: is {mast.height_m:g} m over its foot, and not over the sea?")
    return by_cell


def _extent(samples: CellSamples, mast: Mast) -> str:
    ranges_m = np.hypot(*samples.offsets_m[:, :2].T)
    heights_m = samples.offsets_m[:, 2] + mast.height_m
    up, out = (f"{values.min():.0f} to {values.max():.0f} m" for values in (heights_m, ranges_m))
    counts = f"Rows: {len(ranges_m)}. Flights: {len(set(samples.flights))}."
    return f"{counts} They are {up} up, and {out} from the mast."


def fit_site(samples: Mapping[int, CellSamples], mast: Mast) -> SiteFit:
    held_out = hold_out(samples, mast.carrier_hz)
    cells = {cell: CellFit(own, mast.carrier_hz) for cell, own in samples.items()}
    return SiteFit(mast, held_out.best_of(MODELS), held_out, cells)


def _axis_m(samples_m: Floats, reach_m: float, steps: int) -> Floats:
    """Lay an axis over the measured region, and on in half reaches until the map has faded out."""
    low_m, high_m = samples_m.min() - reach_m, samples_m.max() + reach_m
    coarsest_m = float(np.clip((high_m - low_m) / steps, FINEST_STEP_M, reach_m))
    coarsest_m = max(coarsest_m, (high_m - low_m) / (MOST_STEPS_FACTOR * steps))
    axis_m = [low_m]
    while axis_m[-1] < high_m:
        axis_m.append(axis_m[-1] + np.clip(STEP_PER_M * abs(axis_m[-1]), FINEST_STEP_M, coarsest_m))
    fade_m = reach_m * np.arange(0.5, FADE_REACHES - 0.5, 0.5)
    return np.concatenate([low_m - fade_m[::-1], axis_m, axis_m[-1] + fade_m])
