import numpy as np
import pytest

from radio_channel.antennas import SectorAntenna
from tests.support.radio import cells, medium, summed_gain_dbi, uav_loss_db
from tests.support.scenarios import scenario
from uav2x.scenario.radio import cells_of


def test_the_gain_is_that_of_the_elements_added_up():
    random = np.random.default_rng(1)
    for _ in range(300):
        boresight, off_axis, elevation, tilt = random.uniform(
            [0, -180, -90, -20], [360, 180, 90, 20]
        )
        elements = int(random.integers(1, 17))
        gain_dbi = SectorAntenna(boresight, tilt, elements, 1000).gain_dbi(
            np.array(boresight + off_axis), np.array(elevation)
        )
        assert gain_dbi == pytest.approx(summed_gain_dbi(off_axis, elevation, tilt, elements))


def test_nulls_are_filled_and_the_peak_stays():
    elevations_deg = np.linspace(-90, 90, 3601)
    ideal, filled = (
        SectorAntenna(0, 12, 10, floor).array_db(elevations_deg) for floor in (999, 15)
    )
    assert (elevations_deg[filled.argmax()], filled.max()) == pytest.approx((-12, 10))
    assert ideal.min() < -40
    assert filled.min() == pytest.approx(-5)


def test_the_azimuth_is_clockwise_from_north_and_the_signal_falls_with_height():
    east = medium(cell=cells([0, 0, 30], azimuth_deg=90.0), radio__model="free-space")
    places_m = np.array([[400.0, 0, 1.5], [0, 400, 1.5], [-400, 0, 1.5], [400, 0, 110]])
    ahead_db, beside_db, behind_db, above_db = uav_loss_db(east, places_m)[:, 0]
    assert (beside_db - ahead_db, behind_db - ahead_db) == pytest.approx((23, 30), abs=0.1)
    assert above_db > ahead_db + 5


def test_the_hexagonal_layout():
    layout = cells_of(scenario(network={"spacing_m": 200.0}, swarm__uavs=1))
    assert [cell.id for cell in layout] == list(range(1, 58))
    assert [cell.azimuth_deg for cell in layout] == [30, 150, 270] * 19
    sites = np.array([complex(*cell.position_m[:2]) for cell in layout[::3]])
    apart_m = np.abs(sites[:, None] - sites).round(3)
    assert (sites[0], apart_m[apart_m > 0].min()) == (0, 200)
    assert (apart_m[:7] == 200).sum(axis=1).tolist() == [6] * 7
    (lone,) = cells_of(scenario(network={"sites": 1, "sectors": 1}, swarm__uavs=1))
    assert lone.antenna == "isotropic"
