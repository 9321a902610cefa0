from itertools import permutations

import numpy as np
import pytest

from bs_controller.schedulers.collection.tours import share_out, shortest_order
from tests.support.scenarios import fly, scenario
from tests.support.sensor_fields import sensor_field

SMALL = {"sensors": 3, "side_m": 600.0, "stored_bytes": 500_000, "slots": 160}


def tour_m(places_m, order):
    return np.linalg.norm(np.diff([[0, 0], *places_m[list(order)], [0, 0]], axis=0), axis=1).sum()


def test_a_short_tour_is_the_shortest_and_a_long_one_does_not_cross_itself():
    places_m = np.random.default_rng(1).uniform(-500, 500, (6, 2))
    best_m = min(tour_m(places_m, order) for order in permutations(range(6)))
    assert tour_m(places_m, shortest_order(np.zeros(2), places_m, np.zeros(2))) == pytest.approx(
        best_m
    )
    angles = np.random.default_rng(1).permutation(np.linspace(0.2, 6, 30))
    ring_m = np.column_stack([100 * np.sin(angles), 100 - 100 * np.cos(angles)])
    order = shortest_order(np.zeros(2), ring_m, np.zeros(2))
    assert abs(np.sign(np.diff(angles[order])).sum()) == 29


def test_each_uav_gets_the_sensors_on_its_own_side():
    starts_m = np.array([[100.0, 0, 50], [-100, 0, 50]])
    places_m = np.array([[east_m, north_m, 50.0] for east_m in (-400, 400) for north_m in (-9, 9)])
    shares = share_out(starts_m, starts_m, places_m, np.zeros(4))
    assert [sorted(share) for share in shares] == [[2, 3], [0, 1]]


def test_mule_is_done_sooner_than_the_tour_and_both_deliver_all():
    tour, mule = (
        fly(sensor_field(2, scheduler=name, **SMALL)).summary() for name in ("hover-tour", "mule")
    )
    assert (tour["warnings"], mule["warnings"]) == ([], [])
    assert tour["delivered_bytes"] == mule["delivered_bytes"] == 1_500_000
    assert mule["completion_s"] < 0.7 * tour["completion_s"]


def test_the_energy_objective_flies_slower_and_uses_less():
    quick, frugal = (
        fly(
            sensor_field(2, flight__max_speed_mps=40.0, scheduling__objective=goal, **SMALL)
        ).summary()
        for goal in ("time", "energy")
    )
    assert quick["completion_s"] < frugal["completion_s"]
    assert frugal["completion_energy_j"] < 0.9 * quick["completion_energy_j"]


def test_two_mules_finish_in_spite_of_fading_and_a_crash():
    crash = {"kind": "crash", "uav": 1, "slot": 15}
    rough = {"radio__fading": True, "radio__rician_k_db": 0.0, "fault": [crash]}
    assert fly(sensor_field(3, uavs=2, **SMALL, **rough)).summary()["completion_s"]


def test_with_too_little_time_mule_collects_what_it_can_and_is_back():
    summary = fly(sensor_field(2, **SMALL | {"slots": 12})).summary()
    assert summary["uavs"][0]["finished"]
    assert 0.1 < summary["delivered_fraction"] < 1


def test_the_tour_goes_back_to_a_sensor_that_separation_pushed_it_off():
    uavs = [
        {"id": uav + 1, "path": [[15 * uav, 0, 50]], "steer": True, "rate_bps": 0.0}
        for uav in range(3)
    ]
    sensors = [
        {"id": 101 + index, "position_m": [*place_m, 0], "stored_bytes": 1_000_000}
        for index, place_m in enumerate([(300, 0), (-300, 0), (300, 30), (-300, 40)])
    ]
    keys = {"scheduler": "hover-tour", "slots": 220, "safety__separation_m": 10.0}
    assert fly(scenario(uav=uavs, sensor=sensors, **keys)).summary()["delivered_fraction"] == 1


def test_sensors_that_only_stream_have_no_time_of_completion():
    streaming = [{"id": 101, "position_m": [50, 0, 0], "stored_bytes": 0, "rate_bps": 8000.0}]
    summary = fly(sensor_field(1, sensor=streaming, slots=15, scheduler="hover-tour")).summary()
    assert summary["sensed_bytes"] > 0
    assert summary["completion_s"] is None
