"""A path-loss model of one's own: the two-ray model for the link to the BS.

uav2x run --set radio.model=examples/two_ray.py:TwoRay --set swarm.edge_uavs=0
"""

import numpy as np

from uav2x import PathLoss

REFLECTION = -0.9  # of the ground, at a shallow angle


class TwoRay(PathLoss):
    """The direct ray, and one off flat ground. Every other link stays as in the paper."""

    def uav_to_bs_db(self, uav_m: np.ndarray) -> np.ndarray:
        wavelength_m = 3e8 / self.radio.carrier_hz
        field = 0j
        for antenna_m, gain in ((self.bs_m, 1.0), (self.bs_m * [1, 1, -1], REFLECTION)):
            range_m = np.maximum(np.linalg.norm(uav_m - antenna_m, axis=-1), 1.0)
            field = field + gain * np.exp(-2j * np.pi * range_m / wavelength_m) / range_m
        return -20 * np.log10(np.abs(field) * wavelength_m / (4 * np.pi))
