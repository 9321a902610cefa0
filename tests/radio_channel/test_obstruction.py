import numpy as np
import pytest

from radio_channel.channel import Places
from tests.support.processes import ROOT
from tests.support.radio import cells, medium, uav_loss_db
from uav2x_common.errors import InputError

ANGLES = np.random.default_rng(0).uniform(0, 2 * np.pi, 400)


def ring_m(range_m, height_m):
    return np.column_stack(
        [range_m * np.sin(ANGLES), range_m * np.cos(ANGLES), 0 * ANGLES + height_m]
    )


def has_los(seed, places_m, model="uma-av"):
    drawn = medium(seed=seed, radio={"model": model, "carrier_hz": 2e9, "los": "drawn"})
    terms, loss_db = drawn.channel.model.terms(places_m), uav_loss_db(drawn, places_m)[:, 0]
    assert (np.isclose(loss_db, terms.los_db) | np.isclose(loss_db, terms.nlos_db)).all()
    return np.isclose(loss_db, terms.los_db)


@pytest.mark.parametrize(
    ("model", "range_m", "height_m", "share"),
    [("uma-av", 900, 50, 0.794), ("rma-av", 900, 1.5, 0.411), ("paper", 500, 207, 0.197)],
)
def test_the_share_with_line_of_sight_is_its_probability(model, range_m, height_m, share):
    found = np.mean([has_los(seed, ring_m(range_m, height_m), model) for seed in range(20)])
    assert found == pytest.approx(share, abs=0.04)


def test_line_of_sight_belongs_to_a_place():
    places_m = ring_m(900, 1.5)
    here, again, near, far = (
        has_los(1, places_m + np.array([m, 0, 0]), "rma-av") for m in (0, 0, 1, 400)
    )
    assert (here == again).all()
    assert (here == near).mean() > 0.88 > 0.65 > (here == far).mean()


@pytest.mark.parametrize("radio", [{"shadowing": True}, {"los": "drawn"}])
def test_the_sectors_of_a_site_share_their_obstructions_and_other_sites_do_not(radio):
    layout = cells([0, 0, 25], [0, 0, 25], [1, 0, 25])
    layout[1]["azimuth_deg"] = 150.0
    network = medium(cell=layout, radio={"model": "rma-av", **radio})
    one, sibling, other_site = network.obstruction_db(Places("uav", ring_m(1500, 1.5))).T
    assert (one == sibling).all()
    assert one.std() > 3
    assert abs(np.corrcoef(one, other_site)[0, 1]) < 0.25


def test_a_model_with_no_line_of_sight_cannot_have_it_drawn():
    with pytest.raises(InputError, match="no line of sight to draw"):
        medium(radio={"model": f"{ROOT}/examples/two_ray.py:TwoRay", "los": "drawn"})
