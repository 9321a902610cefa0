import numpy as np
import pytest
from scipy import stats

from radio_channel.channel import Places
from radio_channel.models.fading import rician_gains
from radio_channel.models.shadowing import ShadowingField
from tests.support.radio import carry
from tests.support.scenarios import RELAY, fly, scenario
from uav2x.scenario.radio import build_medium

PLACES_M = np.random.default_rng(0).uniform(-20_000, 20_000, (4000, 3))


@pytest.mark.parametrize("offset_m", [(10, 0, 0), (0, 50, 0), (0, 60, 80), (400, 0, 0)])
def test_shadowing_decorrelates_exponentially(offset_m):
    fields = [ShadowingField(50.0, np.random.default_rng(seed)) for seed in range(8)]
    found = np.mean([field.at(PLACES_M) * field.at(PLACES_M + offset_m) for field in fields])
    assert found == pytest.approx(np.exp(-np.linalg.norm(offset_m) / 50), abs=0.04)


def test_shadowing_is_log_normal_and_follows_the_seed():
    def levels_db(seed):
        cell = scenario(RELAY, seed=seed, radio__shadowing=True, radio__shadowing_db=4.0)
        return build_medium(cell).obstruction_db(Places("uav", PLACES_M))[:, 0]

    assert stats.kstest(levels_db(1), stats.norm(0, 4).cdf).pvalue > 0.01
    assert (levels_db(1) == levels_db(1)).all()
    assert abs(np.corrcoef(levels_db(1), levels_db(2))[0, 1]) < 0.05


@pytest.mark.parametrize("k_db", [-100, 3, 10])
def test_fading_is_rician_with_a_mean_of_one(k_db):
    gains, k = rician_gains(k_db, (20_000,), np.random.default_rng(1)), 10 ** (k_db / 10)
    rice = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    assert gains.mean() == pytest.approx(1, abs=0.02)
    assert stats.kstest(np.sqrt(gains), rice.cdf).pvalue > 0.01


def test_fading_is_independent_between_subchannels_and_slots():
    medium = build_medium(scenario(RELAY, radio__fading=True, radio__subchannels=2))
    sending = np.array([[True, True]])
    at_m = np.array([[200.0, 0, 100]])
    signals = np.array([carry(medium, slot, at_m, sending).signal[0] for slot in range(2000)])
    assert abs(np.corrcoef(signals.T)[0, 1]) < 0.06
    assert abs(np.corrcoef(signals[1:, 0], signals[:-1, 0])[0, 1]) < 0.06


def test_the_scheduler_cannot_foresee_fading():
    calm, faded = (fly(scenario(RELAY, radio__fading=on)).slots for on in (False, True))
    assert [s.planned_sum_rate for s in calm] == [s.planned_sum_rate for s in faded]
    assert all(slot.sum_rate == pytest.approx(slot.planned_sum_rate) for slot in calm)
    assert all(slot.sum_rate != slot.planned_sum_rate for slot in faded)


def test_the_scheduler_knows_shadowing_only_where_the_beacon_came_from():
    for slot in fly(scenario(RELAY, radio__shadowing=True, radio__snr_threshold_db=-99)).slots:
        for uav in slot.uavs:
            assert (uav.rate == pytest.approx(uav.planned_rate)) == (uav.speed_mps == 0)
