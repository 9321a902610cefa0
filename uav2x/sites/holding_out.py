"""Chooses a site's model by how well it predicts flights that it was not fitted to.

Rows of one flight are near each other and share its errors, so holding out single rows would
flatter every model, and the most flexible one most.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from radio_channel.arrays import Floats, Ints
from uav2x.sites.cell_fit import FREE_SPACE, MODELS, SECTOR, CellFit, Model
from uav2x.sites.samples import CellSamples

FOLDS = 5
WORTHWHILE = 0.97  # A model must take 3% off a simpler one's error. Less may be luck.


@dataclass(frozen=True)
class HeldOut:
    """Each sample's loss as predicted without its flight, by model and then by cell."""

    cells: Mapping[int, CellSamples]
    predicted_db: Mapping[Model, Mapping[int, Floats]]

    def error_db(self, model: Model, cell: int | None = None) -> float:
        """Work out the root mean square error, for one cell or for all."""
        cells = self.cells if cell is None else [cell]
        errors_db = [self.predicted_db[model][one] - self.cells[one].loss_db for one in cells]
        return float(np.sqrt(np.mean(np.concatenate(errors_db) ** 2)))

    def best_of(self, models: Sequence[Model]) -> Model:
        best = models[0]
        for model in models:
            if self.error_db(model) < WORTHWHILE * self.error_db(best):
                best = model
        return best

    def fallback_for(self, model: Model) -> Model:
        """Choose the formula that holds outside the measured region."""
        return self.best_of((FREE_SPACE, SECTOR)) if model.has_trend else model


def hold_out(cells: Mapping[int, CellSamples], carrier_hz: float) -> HeldOut:
    weights: dict[int, Floats] = {}
    losses_db: dict[Model, dict[int, Floats]] = {model: {} for model in MODELS}
    for cell, samples in cells.items():
        weights[cell], *by_model_db = _predict_folds(samples, carrier_hz)
        for model, loss_db in zip(MODELS, by_model_db, strict=True):
            losses_db[model][cell] = loss_db
    unblended = HeldOut(cells, losses_db)

    def blended_db(model: Model, cell: int) -> Floats:
        """Blend in the fallback, to judge a flight far from the others as a run would see it."""
        fallback_db = losses_db[unblended.fallback_for(model)][cell]
        return fallback_db + weights[cell] * (losses_db[model][cell] - fallback_db)

    return HeldOut(cells, {m: {cell: blended_db(m, cell) for cell in cells} for m in MODELS})


def _predict_folds(samples: CellSamples, carrier_hz: float) -> Floats:
    """Predict a column for each sample: the map's weight, and then each model's loss."""
    folds, rows = _folds(samples), np.empty((1 + len(MODELS), len(samples.loss_db)))
    for fold in np.unique(folds):
        fit = CellFit(samples.only(folds != fold), carrier_hz)
        offsets_m = samples.offsets_m[folds == fold]
        rows[:, folds == fold] = [fit.weight(offsets_m), *fit.losses_db(offsets_m, MODELS).values()]
    return rows


def _folds(samples: CellSamples) -> Ints:
    """Deal the flights into folds in the order of their heights. Cut a lone one into stretches."""
    flights, of_rows = np.unique(samples.flights, return_inverse=True)
    if len(flights) == 1:
        return np.arange(len(of_rows)) * FOLDS // len(of_rows)
    heights_m = np.bincount(of_rows, samples.offsets_m[:, 2]) / np.bincount(of_rows)
    folds: Ints = heights_m.argsort(kind="stable").argsort()[of_rows] % FOLDS
    return folds
