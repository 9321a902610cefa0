"""Block fading."""

import numpy as np

from radio_channel.arrays import Floats


def rician_gains(k_db: float, shape: tuple[int, ...], random: np.random.Generator) -> Floats:
    """Draw independent power gains of mean 1, with K the ratio of direct to scattered power."""
    k = 10 ** (k_db / 10)
    in_phase, quadrature = random.standard_normal((2, *shape)) / np.sqrt(2 * (k + 1))
    gains: Floats = (np.sqrt(k / (k + 1)) + in_phase) ** 2 + quadrature**2
    return gains
