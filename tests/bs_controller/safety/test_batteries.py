import pytest

from tests.support.scenarios import first_view, fly, listed, scenario
from tests.support.swarms import Swarm
from tests.support.watched_run import WatchedRun

FAR = [[0, 0, 20], [2500, 0, 20]]


def test_the_energy_of_a_hover_a_cruise_a_climb_and_a_silence():
    paths = listed([[0, 0, 50]], [[0, 9, 50], [200, 9, 50]], [[9, 9, 10], [9, 9, 210]])
    cut = {"kind": "cut", "uav": 1, "slot": 3, "slots": 5}
    uavs = fly(scenario(uav=paths, slots=20, fault=[cut])).summary()["uavs"]
    expected_j = [20 * 168.49, 20 * 126.03, 20 * 168.49 + 20 * 200]
    assert [uav["energy_j"] for uav in uavs] == pytest.approx(expected_j, rel=1e-4)


def test_the_view_has_each_uavs_own_battery_rate_and_power():
    own = {"battery_wh": 10.0, "rate_bps": 8000.0, "tx_power_dbm": 13.0}
    uavs = listed([[100, 0, 50]], [[0, 100, 50]])
    view = first_view(uav=[uavs[0] | own, uavs[1]])
    assert view.energy_j.tolist() == [36_000, float("inf")]
    assert view.sensed_bytes.tolist() == [1000, 22_500]
    assert view.snr_db[1] - view.snr_db[0] == pytest.approx(10)
    assert view.uav_powers_dbm.tolist() == [13, 23]


def test_a_copter_turns_back_late_and_lands_at_home_with_its_reserve():
    swarm = Swarm(listed(FAR), slots=270, energy__battery_wh=8.0).fly()
    (event,) = [event for event in swarm.notebook.events if event.kind == "low_battery"]
    turned = swarm.notebook.slots[event.slot].uavs[0]
    assert swarm.is_down(1)
    assert 0.1 < swarm.fields[1].charge < 0.25
    assert turned.position_m[0] > 400
    assert event.text in swarm.notebook.summary()["warnings"]


def test_one_that_can_finish_and_land_far_from_home_is_left_to_do_so():
    notebook = fly(scenario(uav=listed(FAR), slots=250, energy__battery_wh=16.0))
    assert (notebook.texts("low_battery"), notebook.slots[-1].uavs[0].finished) == ([], True)


def test_a_point_that_is_sent_home_is_charged_for_the_way():
    notebook = fly(scenario(uav=listed(FAR), slots=270, energy__battery_wh=8.0))
    (event,) = [event for event in notebook.events if event.kind == "low_battery"]
    out_m = notebook.slots[event.slot - 1].uavs[0].position_m[0]
    out_j = notebook.slots[event.slot - 1].uavs[0].energy_j
    home_j = notebook.summary()["uavs"][0]["energy_j"] - out_j
    assert home_j == pytest.approx(126.03 * out_m / 10, abs=2 * 168.49)  # two slots to react


def test_a_resumed_bs_goes_on_with_the_charge_that_was_left(tmp_path):
    hovering = scenario(uav=listed([[50, 0, 20]]), slots=20, energy__battery_wh=50.0)
    slots = WatchedRun(hovering, tmp_path, killed_after=9).slots()
    left_j = [slot.uavs[0].battery_j for slot in slots]
    assert left_j == pytest.approx([50 * 3600 - 168.49 * (slot + 1) for slot in range(20)])
