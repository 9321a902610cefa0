from itertools import permutations

import numpy as np
import pytest

from bs_controller.algorithms.collection.mule import Mule
from bs_controller.algorithms.collection.tours import share_out, shortest_order
from tests.support.scenarios import fly, scenario
from tests.support.sensor_fields import (
    cu_rate_under_delivery,
    fly_until_done,
    sensor_field,
    varied_field,
)
from tests.support.swarms import Swarm
from uav2x import learning
from uav2x.scenario.load import changed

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
    shares = share_out(starts_m, starts_m, places_m, np.zeros((2, 4)))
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


def stores(*places_m, stored_bytes):
    return [
        {"id": 101 + index, "position_m": [*place_m, 0], "stored_bytes": stored_bytes}
        for index, place_m in enumerate(places_m)
    ]


def test_a_sensor_far_outside_the_fence_does_not_keep_mule_from_the_others():
    sensors = stores((400, 0), (0, 900), stored_bytes=3_000_000)
    fence = [[-500, -100], [500, -100], [500, 60], [-500, 60]]
    notebook = fly(sensor_field(1, sensor=sensors, slots=120, safety__fence=fence))
    inside, outside = notebook.slots[-1].sensors
    assert inside.delivered_bytes == 3_000_000 > outside.delivered_bytes
    assert notebook.summary()["warnings"][0].endswith("reached the BS: 102.")
    assert notebook.slots[-1].uavs[0].finished


@pytest.mark.parametrize("name", ["mule", "hover-tour"])
def test_a_trip_is_cut_to_what_the_battery_allows_and_its_bytes_come_home(name):
    keys = {"scheduler": name, "slots": 330, "energy__battery_wh": 12.0}
    notebook = fly(sensor_field(1, sensor=stores((900, 0), stored_bytes=20_000_000), **keys))
    (sent_home,) = [event.slot for event in notebook.events if event.kind == "low_battery"]
    last = notebook.slots[sent_home - 1]
    assert last.uavs[0].finished
    assert last.sensors[0].delivered_bytes > 1_000_000


def test_mule_makes_one_trip_for_each_load_that_it_has_room_for():
    keys = {"sensing__cache_bytes": 1_000_000, "flight__max_speed_mps": 50.0, "slots": 400}
    notebook = fly(sensor_field(1, sensor=stores((3000, 0), stored_bytes=2_500_000), **keys))
    assert notebook.summary()["completion_s"]
    assert len(notebook.texts("route")) <= 6


def test_the_tour_moves_on_from_a_sensor_that_goes_on_sensing():
    sensors = [one | {"rate_bps": 800.0} for one in stores((90, 0), (0, 90), stored_bytes=100_000)]
    summary = fly(sensor_field(1, sensor=sensors, slots=50, scheduler="hover-tour")).summary()
    assert summary["completion_s"] < 45


@pytest.mark.parametrize(
    "other",
    [{"path": [[-1000, 0, 50]]}, {"path": [[-20, 0, 50]], "fence": [[-40, -9], [0, 0], [-40, 9]]}],
)
def test_no_sensor_is_left_to_a_uav_that_is_far_away_or_fenced_off(other):
    steered = {"steer": True, "rate_bps": 0.0}
    uavs = [{"id": 1, **other, **steered}, {"id": 2, "path": [[200, 0, 50]], **steered}]
    sensors = stores((300, 100), (300, -100), stored_bytes=500_000)
    assert fly(scenario(uav=uavs, sensor=sensors, slots=80, scheduler="hover-tour")).summary()[
        "completion_s"
    ]


@pytest.mark.parametrize("battery_wh", [8.0, 10.0])
def test_a_copter_with_a_small_battery_is_back_before_it_is_sent_home(battery_wh):
    uavs = [{"id": 1, "path": [[0, 0, 50]], "steer": True, "rate_bps": 0.0}]
    sensors = stores((300, 250), (380, -80), (120, -330), (-260, -240), stored_bytes=2_000_000)
    keys = {"sensor": sensors, "slots": 200, "energy__battery_wh": battery_wh}
    notebook = Swarm(uavs, decider=Mule(), **keys).fly().notebook
    (sent_home,) = [event.slot for event in notebook.events if event.kind == "low_battery"]
    assert notebook.slots[sent_home].uavs[0].finished
    assert notebook.summary()["delivered_bytes"] > 1_000_000


@pytest.mark.parametrize("slot_s", [0.5, 1.0, 4.0, 15.0])
@pytest.mark.parametrize("away_m", [0, 5, 23])
def test_the_tour_stops_over_a_sensor_that_is_less_than_a_slot_away(away_m, slot_s):
    keys = {"scheduler": "hover-tour", "slots": 20, "slot_s": slot_s}
    notebook = fly(sensor_field(1, sensor=stores((away_m, 0), stored_bytes=100_000), **keys))
    assert notebook.summary()["completion_s"]
    for slot in (slot for slot in notebook.slots if slot.sensors[0].rate):
        assert slot.uavs[0].position_m[0] == pytest.approx(away_m, abs=3)


def test_the_tour_empties_the_steering_environments_field():
    # Its shortest tour is 3,270 m, which takes longer than an episode's 75 slots.
    keys = {"scheduler": "hover-tour", "vehicle": "ideal", "slots": 100}
    field = changed(learning.sensor_field(16), keys)
    assert fly(field).summary()["delivered_fraction"] == 1


@pytest.mark.parametrize("name", ["hover-tour", "mule"])
def test_in_21_cells_all_is_delivered_and_the_cus_keep_their_cells_bands(name):
    field = varied_field(22, scheduler=name)
    notebook = fly_until_done(field)
    summary = notebook.summary()
    assert (summary["delivered_fraction"], summary["replaced_decisions"]) == (1, 0)
    assert min(sum(len(cu.subchannels) for cu in slot.cus) for slot in notebook.slots) > 90
    assert summary["mean_cu_rate"] > 0.8 * cu_rate_under_delivery(field)


@pytest.mark.parametrize("name", ["hover-tour", "mule"])
def test_more_uplinks_than_subchannels_take_turns(name):
    others = [{"id": uav, "path": [[100 * uav, 0, 50]], "rate_bps": 32e3} for uav in (2, 3, 4)]
    uavs = [{"id": 1, "path": [[0, 0, 50]], "steer": True, "rate_bps": 0.0}, *others]
    keys = {"scheduler": name, "slots": 40, "radio__subchannels": 2}
    summary = fly(
        scenario(uav=uavs, sensor=stores((40, 0), stored_bytes=100_000), **keys)
    ).summary()
    assert summary["worst_delivered_fraction"] > 0.8


@pytest.mark.parametrize("name", ["hover-tour", "mule"])
def test_a_carrier_gets_its_uplink_beside_queues_that_only_grow(name):
    busy = [{"id": uav, "path": [[10 * uav, 0, 50]], "rate_bps": 9e6} for uav in (1, 2)]
    uavs = [*busy, {"id": 3, "path": [[0, 0, 50]], "steer": True, "rate_bps": 0.0}]
    keys = {"scheduler": name, "slots": 40, "radio__subchannels": 2}
    summary = fly(scenario(uav=uavs, sensor=stores((40, 0), stored_bytes=10**6), **keys)).summary()
    assert summary["completion_s"]
    assert all(uav["delivered_bytes"] for uav in summary["uavs"][:2])


def test_mules_own_data_does_not_keep_a_sensors_last_bytes_off_one_subchannel():
    uav = {"id": 1, "path": [[0, 0, 50]], "steer": True, "rate_bps": 10e3}
    keys = {"scheduler": "mule", "slots": 120, "radio__subchannels": 1}
    sensors = stores((200, 0), (0, 200), (-150, -150), stored_bytes=500_000)
    assert fly(scenario(uav=[uav], sensor=sensors, **keys)).summary()["completion_s"]
