import math

import pytest

from tests.support.radio import cells
from tests.support.scenarios import CORRIDOR, dotted, fly, scenario
from uav2x import load_scenario
from uav2x.sites.predict import predict_points


def predicted(tmp_path, text, file=None, **keys):
    (tmp_path / "points.csv").write_text(text)
    return predict_points(load_scenario(file, dotted(keys)), tmp_path / "points.csv")


def test_the_levels_between_two_cells_in_free_space(tmp_path):
    layout = cells([0, 0, 50], [1000, 0, 50], antenna="isotropic")
    (point,), _ = predicted(tmp_path, "x,y,z\n800,0,50", cell=layout, radio__model="free-space")
    assert point["loss_db"] == pytest.approx({"1": 90.51, "2": 78.47}, abs=0.01)
    assert point["rsrp_dbm"] == pytest.approx({"1": -75.31, "2": -63.27}, abs=0.01)
    noise_mw = 10**-9.6 / 12
    sinr_db = -63.27 - 10 * math.log10(10**-7.531 + noise_mw)
    assert (point["cell"], point["sinr_db"]) == (2, pytest.approx(sinr_db, abs=0.02))


def test_every_row_is_kept_in_order_also_those_of_a_log(tmp_path):
    rows = ["48,11,0", "48,11,0", "0,0,0", "48.001,11,30", ",,", "48.001,11,30", "48,11,-0.3"]
    text = "time,lat,lon,height\n" + "\n".join(f"{t},{row}" for t, row in enumerate(rows))
    points, (warning,) = predicted(tmp_path, text, site__origin=[48, 11, 500])
    heights_m = [point["position_m"] and point["position_m"][2] for point in points]
    assert heights_m == [0, 0, None, 30, None, 30, 0]
    assert [point["cell"] for point in points] == [1, 1, None, 1, None, 1, 1]
    assert "for want of a GPS fix" in warning


def test_a_run_measures_what_is_predicted_with_its_shadowing_and_line_of_sight(tmp_path):
    flown = [slot.uavs[1] for slot in fly(scenario(CORRIDOR, cu=[])).slots]
    text = "east,north,up\n" + "\n".join(",".join(map(repr, uav.position_m)) for uav in flown)
    points, _ = predicted(tmp_path, text, CORRIDOR)
    for point, uav in zip(points, flown[1:], strict=False):
        assert uav.rsrp_dbm == pytest.approx(point["rsrp_dbm"][str(uav.cell)])
        assert uav.cell != point["cell"] or uav.downlink_sinr_db == pytest.approx(point["sinr_db"])
    assert len({uav.cell for uav in flown}) > 2


def test_a_signal_log_has_the_heights_that_the_fit_gave_it(tmp_path):
    text = "lat,lon,altitude,rsrp\n" + "48,11,520,-70\n" * 5 + "48.001,11,560,-80"
    points, _ = predicted(tmp_path, text, site__origin=[48, 11, 520])
    assert [point["position_m"][2] for point in points] == [0] * 5 + [40]
