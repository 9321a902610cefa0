import numpy as np
import pytest

from sitl.settings import WindSettings
from sitl.wind import Wind


def test_wind_has_its_mean_deviation_and_seed():
    def samples(seed, uav):
        wind = Wind(WindSettings(speed_mps=5, from_deg=90, gust_mps=2), seed, uav)
        return np.array([wind.tick() for _ in range(40_000)])

    assert samples(1, 1).mean(axis=0) == pytest.approx([-5, 0, 0], abs=0.25)
    assert samples(1, 1).std(axis=0) == pytest.approx([2, 2, 1], abs=0.15)
    assert (samples(1, 1) == samples(1, 1)).all()
    assert (samples(1, 1) != samples(2, 1)).all()
