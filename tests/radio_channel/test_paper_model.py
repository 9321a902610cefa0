import numpy as np
import pytest

from radio_channel.models.path_loss import PathLoss
from radio_channel.settings import RadioSettings
from radio_channel.sinr import DIRECT
from tests.support.radio import carry, medium

UAVS_M = np.array([[200.0, 0, 100], [600, 100, 80], [900, 200, 60]])
CUS_M = np.array([[-150, 100, 1.5]])
A, B, C, CU = range(4)
MODEL = PathLoss(RadioSettings(), np.array([0, 0, 25.0]))


def on_one_subchannel(*rows, uavs_m=UAVS_M):
    sending = np.isin(np.arange(4), rows)[:, None]
    return carry(medium(radio__subchannels=1), 0, uavs_m, sending, [DIRECT, DIRECT, B], CUS_M)


def test_worked_losses():
    assert MODEL.uav_to_bs_db(UAVS_M) == pytest.approx([95.065, 107.556, 111.337], abs=1e-3)
    assert MODEL.cu_to_bs_db(CUS_M) == pytest.approx([108.330], abs=1e-3)


@pytest.mark.parametrize(
    ("rows", "uplink", "u2u"),
    [
        ([A], 7.9568, 0),
        ([CU], 3.6632, 0),
        ([C], 0, 12.4517),
        ([A, C], 5.2166, 1.4312),
        ([CU, C], 1.4364, 9.0908),
        ([B, C], 1.6037, 0),
    ],
)
def test_worked_rates(rows, uplink, u2u):
    heard = on_one_subchannel(*rows)
    assert (heard.sum_rate, heard.rates[C]) == pytest.approx((uplink, u2u), abs=1e-4)


def test_interferers_explain_the_sinr():
    heard = on_one_subchannel(A, C)
    for row, other in ((A, C), (C, A)):
        (interferer,), (power,) = heard.interferers(row, 0)
        assert interferer == other
        assert heard.sinr[row, 0] == pytest.approx(heard.signal[row, 0] / (1 + power))


def test_radios_at_one_point_count_as_a_metre_apart():
    heard = on_one_subchannel(C, uavs_m=np.tile([0, 0, 25.0], (3, 1)))
    assert heard.rates[C] == pytest.approx(np.log2(1 + 10 ** ((23 - 31.5 + 96) / 10)))


def test_capacity_is_rate_times_bandwidth_times_time():
    assert medium().channel.capacity_bytes(2.0, 0.5) == 22_500
