import numpy as np
import pytest

from bs_controller.settings import EnergySettings

ZENG = EnergySettings().propulsion


def test_the_published_powers_and_the_speed_of_best_range():
    powers_w = [ZENG.power_w(speed_mps) for speed_mps in (0, 10, 20, 30)]
    assert powers_w == pytest.approx([168.5, 126.0, 178.3, 356.3], abs=0.05)
    best_mps = min(np.arange(1, 30, 0.01), key=lambda speed: ZENG.power_w(speed) / speed)
    assert best_mps == pytest.approx(18.3, abs=0.05)


def test_climbing_lifts_the_weight_and_descending_gives_nothing_back():
    extra_w = [ZENG.power_w(5, climb_mps) - ZENG.power_w(5) for climb_mps in (2, -2)]
    assert extra_w == pytest.approx([40, 0])


def test_a_table_is_linear_between_its_rows_and_level_beyond():
    table = EnergySettings(power_table=((2.0, 238.0), (4.0, 225.0), (8.0, 218.0))).propulsion
    assert [table.power_w(speed) for speed in (0, 3, 4, 8, 20)] == [238, 231.5, 225, 218, 218]
    with pytest.raises(ValueError, match="rising speeds"):
        EnergySettings(power_table=((4.0, 238.0), (2.0, 225.0)))
