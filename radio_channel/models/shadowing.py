"""Spatially correlated shadowing."""

import numpy as np

from radio_channel.arrays import Floats

WAVES = 512


class ShadowingField:
    """A random field of mean 0 and variance 1, with correlation exp(-d / distance_m) in 3D.

    It is a sum of plane waves whose wave vectors follow a Cauchy distribution, the spectrum of
    Gudmundson's exponential. A place has one value, whoever visits it and whenever.
    """

    def __init__(self, distance_m: float, random: np.random.Generator) -> None:
        spread = np.abs(random.standard_normal(WAVES)) * distance_m
        self._wave_vectors = random.standard_normal((3, WAVES)) / spread
        self._phases = random.uniform(0, 2 * np.pi, WAVES)

    def at(self, position_m: Floats) -> Floats:
        waves = np.cos(position_m @ self._wave_vectors + self._phases)
        field: Floats = np.sqrt(2 / WAVES) * waves.sum(axis=-1)
        return field
