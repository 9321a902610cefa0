"""Spatially correlated shadowing."""

import math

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
        half_phases = position_m @ (self._wave_vectors / 2)
        half_phases += self._phases / 2
        # cos x = 2 / (1 + tan^2(x / 2)) - 1. numpy vectorises the tangent, and not the cosine.
        terms = np.tan(half_phases, out=half_phases)
        terms *= terms
        terms += 1
        field: Floats = 2 * np.reciprocal(terms, out=terms).sum(axis=-1) - WAVES
        return field * math.sqrt(2 / WAVES)
