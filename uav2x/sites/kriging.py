"""Kriging of what a formula misses, which is Gaussian-process regression.

The error has up to three parts. The trend is a slope in log distance, two harmonics of azimuth,
and linear pieces in elevation. The pattern depends only on the direction from the antenna, so it
carries over to other ranges and heights. The shadowing belongs to a place. The deviations below
are priors: a part that the samples say little about stays near zero.
"""

from itertools import pairwise

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from radio_channel.antennas import direction_deg
from radio_channel.arrays import Floats, distance_m
from uav2x.sites.samples import Blocks

OFFSET_DB, DECADE_DB, HARMONIC_DB, PIECE_DB = 30.0, 10.0, 4.0, 4.0
PIECES_DEG = (-90, -20, -10, -5, 0, 5, 10, 15, 20, 30, 45, 60, 90)
PATTERN_DB, PATTERN_AZIMUTH_DEG, PATTERN_ELEVATION_DEG = 3.0, 30.0, 5.0
HORIZON_DEG = 10.0  # Within this of the horizon, lobes are narrowest.
SHADOWING_DB, SHADOWING_M = 2.5, np.array([100.0, 100.0, 50.0])
FLIGHT_DB = 1.0  # Each flight has an offset of its own: another day, heading or modem.
BLOCK_NOISE_DB, ROW_NOISE_DB = 1.5, 5.0
BATCH = 64  # points at once, so that their covariances stay in the cache


class Kriging:
    """Fits several columns of errors at once, one for each formula.

    Offsets are from the antenna.
    """

    def __init__(self, blocks: Blocks, errors_db: Floats) -> None:
        offsets_m, shares = blocks.offsets_m, blocks.flight_shares
        self._pattern = _Exponential(PATTERN_DB, _directions(offsets_m))
        self._shadowing = _Exponential(SHADOWING_DB, offsets_m / SHADOWING_M)
        features = _trend_features(offsets_m)
        covariance = features @ features.T + FLIGHT_DB**2 * shares @ shares.T
        noise = BLOCK_NOISE_DB**2 + ROW_NOISE_DB**2 / blocks.sizes
        covariance += (
            self._pattern.between_blocks() + self._shadowing.between_blocks() + np.diag(noise)
        )
        self._weights = cho_solve(cho_factor(covariance), errors_db)
        self._trend = features.T @ self._weights

    def trend_db(self, offsets_m: Floats) -> Floats:
        trend_db: Floats = _trend_features(offsets_m) @ self._trend
        return trend_db

    def local_db(self, offsets_m: Floats) -> Floats:
        """Predict the pattern and the shadowing."""
        pattern_db = self._pattern.weighted_sums(_directions(offsets_m), self._weights)
        return pattern_db + self._shadowing.weighted_sums(offsets_m / SHADOWING_M, self._weights)


class _Exponential:
    """A covariance that falls as exp(-distance) from each block, as Gudmundson's shadowing does.

    A map needs a billion of these, so they are worked out in place and in single precision.
    """

    def __init__(self, deviation_db: float, points: Floats) -> None:
        self._variance, self._centre = deviation_db**2, points.mean(axis=0)
        self._points = self._with_squares(points)
        # So that one product gives every |a - b|^2 = -2 a.b + |a|^2 + |b|^2.
        self._partners = (
            self._points[:, [0, 1, 2, 4, 3]] * np.array([-2, -2, -2, 1, 1], np.float32)
        ).T

    def between_blocks(self) -> Floats:
        return self._variance * self._correlations(self._points)

    def weighted_sums(self, points: Floats, weights: Floats) -> Floats:
        batches = np.array_split(self._with_squares(points), len(points) // BATCH + 1)
        weights = (self._variance * weights).astype(np.float32)
        return np.concatenate([self._correlations(batch) @ weights for batch in batches])

    def _correlations(self, points: Floats) -> Floats:
        values: Floats = points @ self._partners
        for step in (np.abs, np.sqrt, np.negative, np.exp):
            step(values, out=values)
        return values

    def _with_squares(self, points: Floats) -> Floats:
        offsets = points - self._centre
        columns = offsets, (offsets**2).sum(axis=1), np.ones(len(offsets))
        return np.column_stack(columns).astype(np.float32)


def _trend_features(offsets_m: Floats) -> Floats:
    """Build the trend's columns, each scaled by its prior deviation."""
    azimuth_deg, elevation_deg = direction_deg(offsets_m)
    # Straight over the mast, the azimuth means nothing.
    azimuth, flat = np.radians(azimuth_deg), np.cos(np.radians(elevation_deg))
    harmonics = [flat * wave(order * azimuth) for order in (1, 2) for wave in (np.sin, np.cos)]
    pieces = [np.interp(elevation_deg, ends, (0, 1)) for ends in pairwise(PIECES_DEG)]
    return np.column_stack(
        [
            np.full(len(offsets_m), OFFSET_DB),
            DECADE_DB * np.log10(distance_m(offsets_m, np.zeros(3)) / 100),
            *(HARMONIC_DB * harmonic for harmonic in harmonics),
            *(PIECE_DB * piece for piece in pieces),
        ]
    )


def _directions(offsets_m: Floats) -> Floats:
    """Return coordinates in which the pattern's correlation falls to 1/e over a distance of 1."""
    azimuth_deg, elevation_deg = direction_deg(offsets_m)
    radius = np.cos(np.radians(elevation_deg)) / np.radians(PATTERN_AZIMUTH_DEG)
    rise = HORIZON_DEG * np.arcsinh(elevation_deg / HORIZON_DEG) / PATTERN_ELEVATION_DEG
    azimuth = np.radians(azimuth_deg)
    return np.column_stack([radius * np.sin(azimuth), radius * np.cos(azimuth), rise])
