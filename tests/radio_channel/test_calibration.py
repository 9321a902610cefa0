"""3GPP's calibration of the urban macro layout at 2 GHz (TR 36.873), as QuaDRiGa reprints it."""

import numpy as np
import pytest

from radio_channel.arrays import at_cells
from tests.support.radio import medium, uav_loss_db

PERCENTILES = [5, 50, 95]
COUPLING_LOSS_DB, GEOMETRY_DB = [78.9, 112.3, 133.3], [-1.4, 8.4, 25.4]
# Neighbours share their line of sight, so it takes many drops, and not many users in one.
SPACING_M, SEEDS, USERS = 500.0, 90, 100


def users_m(random):
    """Even over the central site's hexagon. With two rings around, that needs no wrap-around."""
    places_m = random.uniform(-300, 300, (4 * USERS, 2))
    azimuths = np.radians(30 + 60 * np.arange(6))
    inside = (places_m @ [np.sin(azimuths), np.cos(azimuths)]).max(axis=1) <= SPACING_M / 2
    return places_m[inside & (np.hypot(*places_m.T) >= 35)][:USERS]


def drop(seed):
    """80% are indoors, on some floor of a building with 4 to 8, behind 20 dB and 0.5 dB a metre."""
    random = np.random.default_rng(seed)
    network = medium(
        seed=seed,
        network={"spacing_m": SPACING_M, "null_floor_db": 1000.0, "reference_power_dbm": 18.2},
        radio={"model": "uma-av", "carrier_hz": 2e9, "los": "drawn", "shadowing": True},
        radio__noise_dbm=-174 + 52.55 + 9,
    )
    is_indoors = random.random(USERS) < 0.8
    floors = random.integers(0, random.integers(4, 9, USERS))
    places_m = np.column_stack([users_m(random), 1.5 + 3 * floors * is_indoors])
    walls_db = (20 + 0.5 * random.uniform(0, 25, USERS)) * is_indoors
    loss_db = uav_loss_db(network, places_m) + walls_db[:, None]
    serving = network.channel.strongest(loss_db)
    return at_cells(loss_db, serving), network.channel.downlink_sinr_db(loss_db, serving)


def test_coupling_loss_and_geometry_are_within_1_5_db_of_the_published_ones():
    loss_db, geometry_db = np.hstack([drop(seed) for seed in range(SEEDS)])
    assert np.percentile(loss_db, PERCENTILES) == pytest.approx(COUPLING_LOSS_DB, abs=1.5)
    assert np.percentile(geometry_db, PERCENTILES) == pytest.approx(GEOMETRY_DB, abs=1.5)
