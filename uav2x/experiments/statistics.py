"""Means and ratios with 95% confidence intervals."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Estimate:
    """A mean with its 95% confidence interval."""

    mean: float
    margin: float  # half of the interval. NaN from fewer than two samples.
    samples: int

    def text(self, form: str) -> str:
        """With no interval if there is none."""
        margin = "" if np.isnan(self.margin) else f" ± {self.margin:{form.removeprefix('+')}}"
        return f"{self.mean:{form}}{margin}"

    @property
    def low(self) -> float:
        return self.mean - self.margin

    @property
    def high(self) -> float:
        return self.mean + self.margin


def estimate(samples: Iterable[float | None]) -> Estimate:
    """Student's t interval, over the samples that exist."""
    values = np.array([sample for sample in samples if sample is not None], dtype=float)
    if len(values) < 2:
        return Estimate(float(values[0]) if len(values) else np.nan, np.nan, len(values))
    from scipy.special import stdtrit

    margin = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values))
    return Estimate(float(values.mean()), float(margin), len(values))


def paired_ratio(tops: Sequence[float | None], bottoms: Sequence[float | None]) -> Estimate:
    """The ratio of two means whose samples share seeds, by the delta method."""
    pairs = [pair for pair in zip(tops, bottoms, strict=True) if None not in pair]
    top, bottom = np.array(pairs, dtype=float).reshape(-1, 2).T
    if not bottom.any():
        return Estimate(np.nan, np.nan, len(pairs))
    ratio = float(top.sum() / bottom.sum())
    return Estimate(ratio, estimate((top - ratio * bottom) / bottom.mean()).margin, len(pairs))
