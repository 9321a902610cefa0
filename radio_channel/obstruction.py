"""What buildings and trees add to the mean loss of a link to a site: blockage and shadowing."""

from functools import cached_property

import numpy as np
import scipy

from radio_channel.arrays import Bools, Floats
from radio_channel.models.path_loss import PathLoss
from radio_channel.models.shadowing import ShadowingField

SHADOWING_STREAM, LOS_STREAM = 1, 3  # keep these draws apart from others of the same seed


class Obstruction:
    """Random fields around one site, which its sectors share. Sites are independent.

    A place has line of sight (LoS) if a uniform field's value there is under the probability of
    LoS. So the share of such places is that probability, and nearby places tend to agree.
    """

    def __init__(self, model: PathLoss, seed: int, site: int) -> None:
        self._model = model
        self._radio = model.radio
        self._seed = seed
        self._site = site

    def losses_db(self, positions_m: Floats, draws_los: bool) -> tuple[Floats, Floats]:
        """Work out what the LoS state adds to the mean loss, and what the shadowing adds."""
        blockage_db = shadowing_db = np.zeros(positions_m.shape[:-1])
        deviation_db: Floats | float | None = self._radio.shadowing_db
        if draws_los:
            terms = self._model.terms(positions_m)
            has_los = self._has_los(positions_m, terms.los)
            blockage_db = np.where(has_los, terms.los_db, terms.nlos_db) - terms.mean_db
            if deviation_db is None:
                deviation_db = np.where(has_los, terms.los_deviation_db, terms.nlos_deviation_db)
        if self._radio.shadowing:
            if deviation_db is None:
                deviation_db = self._model.shadowing_db(positions_m)
            shadowing_db = -deviation_db * self._shadowing_field.at(positions_m)
        return blockage_db, shadowing_db

    def _has_los(self, positions_m: Floats, probability: Floats) -> Bools:
        uniform = np.zeros(positions_m.shape[:-1])
        is_in_doubt = np.broadcast_to(probability < 1, uniform.shape)
        uniform[is_in_doubt] = scipy.special.ndtr(self._los_field.at(positions_m[is_in_doubt]))
        return uniform <= probability

    @cached_property
    def _shadowing_field(self) -> ShadowingField:
        random = np.random.default_rng([self._seed, SHADOWING_STREAM, self._site])
        return ShadowingField(self._radio.shadowing_distance_m, random)

    @cached_property
    def _los_field(self) -> ShadowingField:
        random = np.random.default_rng([self._seed, LOS_STREAM, self._site])
        return ShadowingField(self._radio.los_distance_m, random)
