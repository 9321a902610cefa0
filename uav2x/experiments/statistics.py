"""Means and ratios with 95% confidence intervals."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy


@dataclass(frozen=True)
class Estimate:
    """A mean with its 95% confidence interval, over the samples that exist."""

    mean: float
    margin: float  # half of the interval. NaN from fewer than two samples.
    samples: int
    missing: int = 0  # runs that gave no sample

    def whole(self) -> "Estimate":
        """Drop the mean if a run is missing, because the runs that fail tend to be the worst."""
        return Estimate(np.nan, np.nan, self.samples, self.missing) if self.missing else self

    @property
    def shortfall(self) -> str:
        """How many runs are missing, such as `7 of 8 missing`. It is empty if none is."""
        return f"{self.missing} of {self.samples + self.missing} missing" if self.missing else ""

    def text(self, form: str) -> str:
        """Format the mean with its interval, if it has one, or else how many runs are missing."""
        margin = "" if np.isnan(self.margin) else f" ± {self.margin:{form.removeprefix('+')}}"
        return self.shortfall or ("-" if np.isnan(self.mean) else f"{self.mean:{form}}{margin}")

    @property
    def low(self) -> float:
        return self.mean - self.margin

    @property
    def high(self) -> float:
        return self.mean + self.margin


def estimate(samples: Iterable[float | None]) -> Estimate:
    """Estimate a mean with Student's t interval. None stands for a run that gave no sample."""
    samples = list(samples)
    values = np.array([sample for sample in samples if sample is not None], dtype=float)
    counts = len(values), len(samples) - len(values)
    if len(values) < 2:
        return Estimate(float(values[0]) if len(values) else np.nan, np.nan, *counts)
    quantile = scipy.special.stdtrit(len(values) - 1, 0.975)
    margin = quantile * values.std(ddof=1) / np.sqrt(len(values))
    return Estimate(float(values.mean()), float(margin), *counts)


def paired_ratio(tops: Sequence[float | None], bottoms: Sequence[float | None]) -> Estimate:
    """Estimate the ratio of two means whose samples share seeds, by the delta method."""
    pairs = [pair for pair in zip(tops, bottoms, strict=True) if None not in pair]
    counts = len(pairs), len(tops) - len(pairs)
    top, bottom = np.array(pairs, dtype=float).reshape(-1, 2).T
    if not bottom.any():
        return Estimate(np.nan, np.nan, *counts)
    ratio = float(top.sum() / bottom.sum())
    return Estimate(ratio, estimate((top - ratio * bottom) / bottom.mean()).margin, *counts)
