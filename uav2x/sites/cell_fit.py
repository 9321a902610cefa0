"""The models of one cell: formulas, and kriging on top of them where the cell was measured."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from radio_channel.arrays import Floats
from uav2x.sites.formulas import fit_formula
from uav2x.sites.kriging import Kriging
from uav2x.sites.samples import CellSamples

REACH_M = np.array([100.0, 100.0, 40.0])  # A place this near to a sample counts as measured.
FADE_REACHES = 4.0  # This far out, only a formula is left.


class Model(NamedTuple):
    name: str
    formula: int  # an index into CellFit.formulas
    has_trend: bool = False
    is_local: bool = False


FREE_SPACE, SECTOR = Model("free space", 0), Model("a sector antenna", 1)
MODELS = (  # the simplest first
    FREE_SPACE,
    SECTOR,
    Model("a trend", 0, has_trend=True),
    Model("a trend with kriging", 0, has_trend=True, is_local=True),
    Model("a sector antenna with kriging", 1, has_trend=True, is_local=True),
)


class CellFit:
    """Fits every model. Offsets are from the antenna, and have the shape (places, 3)."""

    def __init__(self, samples: CellSamples, carrier_hz: float) -> None:
        blocks = samples.in_blocks()
        self.formulas = [
            fit_formula(blocks.offsets_m, blocks.loss_db, carrier_hz, has_sector)
            for has_sector in (False, True)
        ]
        errors_db = blocks.loss_db[:, None] - self._formulas_db(blocks.offsets_m)
        self._kriging = Kriging(blocks, errors_db)
        self._measured = KDTree(np.unique((samples.offsets_m / REACH_M).round(1), axis=0))

    def weight(self, offsets_m: Floats) -> Floats:
        """Weigh each place: 1 in the measured region, and falling smoothly to 0 beyond it."""
        reaches, _ = self._measured.query(offsets_m / REACH_M, distance_upper_bound=FADE_REACHES)
        near = np.interp(reaches, (1, FADE_REACHES), (1, 0))
        weight: Floats = near**2 * (3 - 2 * near)
        return weight

    def losses_db(self, offsets_m: Floats, models: Sequence[Model]) -> dict[Model, Floats]:
        """Predict each model's losses, as if these places were in the measured region."""
        formulas_db, trend_db = self._formulas_db(offsets_m), self._kriging.trend_db(offsets_m)
        is_needed = any(model.is_local for model in models)
        local_db = self._kriging.local_db(offsets_m) if is_needed else 0.0
        losses_db = {}
        for model in models:
            by_formula_db = formulas_db + model.has_trend * trend_db + model.is_local * local_db
            losses_db[model] = by_formula_db[:, model.formula]
        return losses_db

    def _formulas_db(self, offsets_m: Floats) -> Floats:
        return np.column_stack([formula.loss_db(offsets_m) for formula in self.formulas])
