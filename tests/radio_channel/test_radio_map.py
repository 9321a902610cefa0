import numpy as np
import pytest

from radio_channel.channel import Places
from tests.support.radio import cells, medium, save_map, uav_loss_db
from tests.support.scenarios import listed, scenario
from uav2x.scenario.expand import expand
from uav2x.scenario.warnings import warnings_for
from uav2x_common.errors import InputError

FLAT = np.full((1, 3, 5, 5), 120.0)


def slope_db(east_m, north_m, up_m):
    return 120 + 0.01 * east_m + 0.02 * north_m + 0.04 * up_m


def test_a_map_is_interpolated_for_uavs_and_cus_and_only_for_its_own_cells(tmp_path):
    places_m = np.random.default_rng(1).uniform([-200, -200, 50], [200, 200, 150], (50, 3))
    keys = {"cell": cells([0, 0, 25], [9, 0, 25]), "cu": [{"position_m": [10, 20, 60]}]}
    mapped = medium(radio={"map": save_map(tmp_path / "m.npz", slope_db), "los": "drawn"}, **keys)
    loss_db = uav_loss_db(mapped, places_m)
    assert loss_db[:, 0] == pytest.approx(slope_db(*places_m.T), abs=1e-4)
    assert mapped.loss_db(Places("cu", np.array([10.0, 20, 60])))[0] == pytest.approx(
        slope_db(10, 20, 60), abs=1e-4
    )
    assert (loss_db[:, 1] == uav_loss_db(medium(radio__los="drawn", **keys), places_m)[:, 1]).all()


def test_the_formula_takes_over_without_a_jump_beyond_the_grid_and_in_its_holes(tmp_path):
    holed = FLAT.copy()
    holed[0, :, 2, 2] = np.nan
    line_m = np.linspace([0, 0, 100], [400, 0, 100], 4001)
    loss_db = uav_loss_db(medium(radio__map=save_map(tmp_path / "m.npz", holed)), line_m)[:, 0]
    formula_db = uav_loss_db(medium(), line_m)[:, 0]
    assert loss_db[[0, 1500, 4000]] == pytest.approx([formula_db[0], 120, formula_db[4000]])
    assert np.abs(np.diff(loss_db)).max() < 0.2


def test_a_run_warns_of_the_paths_that_leave_the_map(tmp_path):
    paths = listed([[0, 0, 100], [200, 0, 100]], [[0, 50, 100], [400, 50, 100]])
    mapped = scenario(radio__map=save_map(tmp_path / "m.npz", FLAT), uav=paths)
    (warning,) = warnings_for(expand(mapped))
    assert warning.startswith("50% of the path of UAV 2 is outside the radio map's measured region")


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"format": 2}, "reads format 1"),
        ({"east_m": None}, "needs an array named `east_m`"),
        ({"up_m": [150, 100, 50]}, "`up_m` should be a list of rising"),
        ({"loss_db": FLAT.T}, r"shape \(5, 5, 3, 1\), not \(1, 3, 5, 5\)"),
        ({"loss_db": -FLAT}, "not a gain"),
        ({"loss_db": FLAT * 1e-12}, "not a gain"),
        ({"loss_db": FLAT * np.inf}, "infinite"),
        ({"weight": FLAT}, "between 0 and 1"),
        ({"cell_ids": [7]}, "the map is of cell 7"),
        ({"cell_ids": ["a"]}, "should hold numbers"),
        ({"cell_ids": np.array([{}])}, "plain arrays"),
    ],
)
def test_a_bad_map_is_refused_with_the_cause(tmp_path, arrays, cause):
    with pytest.raises(InputError, match=f"radio.map: .*{cause}"):
        medium(radio__map=save_map(tmp_path / "m.npz", **{"loss_db": FLAT} | arrays))


def test_a_file_that_is_no_map(tmp_path):
    (tmp_path / "text.npz").write_text("east,north")
    for name, cause in (("text.npz", "not a .npz file"), ("absent.npz", "No such file")):
        with pytest.raises(InputError, match=f"{name}: {cause}"):
            medium(radio__map=str(tmp_path / name))
