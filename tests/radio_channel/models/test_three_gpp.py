import numpy as np
import pytest

from tests.support.scenarios import listed, scenario
from uav2x.scenario.radio import build_medium

# Worked out apart from the code, one scalar formula at a time, at 2 GHz with the BS 25 m high:
# the model, ground distance, height, P_LoS, the LoS and NLoS losses, and the shadowing's deviation.
WORKED = [
    ("uma-av", 900, 50, 0.7941, 99.018, 121.729, 4.031),
    ("uma-av", 900, 150, 1.0000, 99.105, 111.984, 1.724),
    ("uma-av", 900, 15, 0.0240, 99.015, 126.913, 5.960),
    ("uma-av", 100, 1.5, 0.3477, 78.277, 98.177, 5.389),
    ("rma-av", 3000, 20, 0.4532, 113.423, 124.185, 5.132),
    ("rma-av", 3000, 60, 1.0000, 110.437, 115.393, 3.187),
    ("rma-av", 900, 1.5, 0.4107, 99.520, 127.423, 6.655),
    ("rma-av", 3000, 1.5, 0.0503, 116.648, 147.855, 7.912),
    ("umi-av", 600, 60, 0.3502, 96.280, 120.915, 6.650),
    ("umi-av", 50, 200, 1.0000, 84.607, 96.532, 2.000),
    ("umi-av", 600, 1.5, 0.0300, 101.940, 126.892, 7.733),
]


@pytest.mark.parametrize("row", WORKED, ids=str)
def test_losses_agree_with_values_worked_out_separately(row):
    name, ground_m, height_m, los, los_db, nlos_db, deviation_db = row
    cell = scenario(radio__model=name, radio__carrier_hz=2e9, uav=listed([[0, 0, 50]]))
    model, at_m = (
        build_medium(cell).channel.model,
        np.array([0.6 * ground_m, 0.8 * ground_m, height_m]),
    )
    assert model.terms(at_m)[:3] == pytest.approx((los, los_db, nlos_db), abs=1e-3)
    assert model.uav_to_bs_db(at_m) == pytest.approx(los * los_db + (1 - los) * nlos_db, abs=0.01)
    assert model.shadowing_db(at_m) == pytest.approx(deviation_db, abs=1e-3)
