"""The formulas that a scenario can state for a cell, fitted to its losses by least squares."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial.distance import cdist

from radio_channel.antennas import SectorAntenna, direction_deg
from radio_channel.arrays import Floats, distance_m
from radio_channel.models.path_loss import free_space_db

AZIMUTHS_DEG = range(0, 360, 5)
# Downtilts, elements and null floors. One element has no array, and so no tilt.
ARRAYS = [(0, 1, 15), *product(range(0, 16, 2), (4, 6, 8, 10, 14), (10, 15, 20, 30))]
IN_BEAM, LEAST_SHARE_IN_BEAM = 0.5, 0.1  # the cosine of 60 degrees, and a share of the samples


@dataclass(frozen=True)
class Formula:
    """Free space, an antenna or none, and an offset for all that the log cannot show."""

    carrier_hz: float
    antenna: SectorAntenna | None = None
    extra_loss_db: float = 0.0

    def loss_db(self, offsets_m: Floats) -> Floats:
        """Work out the loss at these offsets from the antenna."""
        loss_db = free_space_db(distance_m(offsets_m, np.zeros(3)), self.carrier_hz)
        gain_dbi = self.antenna.gain_dbi(*direction_deg(offsets_m)) if self.antenna else 0.0
        return loss_db - gain_dbi + self.extra_loss_db


def fit_formula(offsets_m: Floats, loss_db: Floats, carrier_hz: float, sector: bool) -> Formula:
    gain_db = Formula(carrier_hz).loss_db(offsets_m) - loss_db
    antenna = _best_sector(offsets_m, gain_db) if sector else None
    extra_loss_db = (loss_db - Formula(carrier_hz, antenna).loss_db(offsets_m)).mean()
    return Formula(carrier_hz, antenna, round(float(extra_loss_db), 2))


def _best_sector(offsets_m: Floats, gain_db: Floats) -> SectorAntenna:
    """Try every pair of an azimuth and an array, because nulls give the error many minima."""
    azimuth_deg, elevation_deg = direction_deg(offsets_m)
    elements = [SectorAntenna(azimuth, 0, 1, 0) for azimuth in AZIMUTHS_DEG]
    left_db = np.array([gain_db - one.element_dbi(azimuth_deg, elevation_deg) for one in elements])
    arrays_db = np.array([SectorAntenna(0, *array).array_db(elevation_deg) for array in ARRAYS])
    # Without their means, so that the offset is free.
    errors = cdist(*(rows - rows.mean(axis=1, keepdims=True) for rows in (left_db, arrays_db)))
    # A beam that faces away from all samples would be a guess at a strong signal elsewhere.
    in_beam = np.cos(np.radians(azimuth_deg - np.array(AZIMUTHS_DEG)[:, None])) > IN_BEAM
    errors[in_beam.mean(axis=1) < LEAST_SHARE_IN_BEAM] = np.inf
    azimuth, array = divmod(int(errors.argmin()), len(ARRAYS))
    downtilt_deg, count, floor_db = ARRAYS[array]
    return SectorAntenna(float(AZIMUTHS_DEG[azimuth]), float(downtilt_deg), count, float(floor_db))
