"""Every way down fits the battery, judged by the simulated pack's true charge."""

import math
from dataclasses import replace

import pytest

from bs_controller.safety.energy_budget import foreseen_return_slot
from tests.support.low_batteries import late, queue, shortfalls
from tests.support.scenarios import listed
from tests.support.swarms import Swarm
from uav2x_common.mavlink.copter_modes import CopterMode
from uav_agent.flight.limits import OwnLimits

FAR = listed([[0, 0, 20], [2500, 0, 20]])
SMALL = {"slots": 270, "energy__battery_wh": 8.0}


def reach_m(swarm):
    return max(slot.uavs[0].position_m[0] for slot in swarm.notebook.slots)


def test_uavs_that_are_sent_home_at_once_follow_one_another(make_field):
    swarm = queue(make_field=make_field).fly()
    assert (shortfalls(swarm), swarm.closest_m > 4) == ([], True)
    assert all(map(swarm.is_down, swarm.fields))
    cleared = [event.slot for event in swarm.notebook.events if event.kind == "cleared_to_return"]
    assert max(cleared) - min(cleared) < 10


def test_one_that_cannot_reach_home_lands_where_it_is_and_says_so(make_field):
    swarm = late(make_field=make_field).fly()
    assert (shortfalls(swarm), swarm.fields[1].position_m[0] > 1800) == ([], True)
    assert "cannot reach home on its battery" in swarm.notebook.summary()["warnings"][-1]


@pytest.mark.parametrize("flight", [queue, late])
def test_a_variation_of_both(flight):
    """benchmarks/ways_down.py flies many more."""
    swarm = flight(2).fly()
    assert (shortfalls(swarm), swarm.closest_m > 4) == ([], True)


def test_the_emptiest_goes_first():
    def script(swarm):
        swarm.command = "recall" if swarm.swarm.slot >= 25 else "resume"

    uavs = [
        {"id": uav, "home_m": [6 * uav, 0], "path": [[6 * uav, 20, 10], [30 - 12 * uav, 150, 10]]}
        for uav in (1, 2, 3)
    ]
    uavs[1]["battery_wh"] = 12.0
    keys = {"energy__battery_wh": 50.0, "safety__separation_m": 5.0, "safety__max_height_m": 12.0}
    swarm = Swarm(uavs, script, slots=60, **keys).fly()
    assert swarm.notebook.texts("cleared_to_return")[0] == "UAV 2 is cleared to return"
    assert (swarm.closest_m > 4, all(map(swarm.is_down, swarm.fields))) == (True, True)


def test_the_way_home_is_planned_at_the_agents_own_speed_limit(make_field):
    class Slow(Swarm):
        def flight_factory(self, uav):
            return self.fields[uav].flight_factory(OwnLimits(max_speed_mps=4))

    swarm = Slow(FAR, make_field=make_field, **SMALL).fly()
    assert (shortfalls(swarm), swarm.is_down(1), reach_m(swarm) > 100) == ([], True, True)


def test_a_pack_that_is_half_empty_is_not_taken_for_full(make_field):
    keys = SMALL | {"energy__battery_wh": 16.0, "imperfection": [{"charge": 0.5}]}
    swarm = Swarm(FAR, make_field=make_field, **keys).fly()
    assert (shortfalls(swarm), swarm.is_down(1), reach_m(swarm) > 200) == ([], True, True)
    assert any("takes it for fuller" in alert for alert in swarm.notebook.texts("alert"))


def set_on_the_ground(**parameters_by_capacity):
    """Set parameters to these multiples of the pack's true capacity."""

    def script(swarm):
        if swarm.ticks == 30:
            field = swarm.fields[1]
            values = {name: k * field.capacity_mah for name, k in parameters_by_capacity.items()}
            field.set_parameters(BATT_FS_LOW_ACT=2, **values)

    return script


@pytest.mark.parametrize("share", [0.6, 3.0])
def test_a_wrong_batt_capacity(make_field, share):
    swarm = Swarm(FAR, set_on_the_ground(BATT_CAPACITY=share), make_field, **SMALL).fly()
    assert (shortfalls(swarm), swarm.is_down(1)) == ([], True)
    assert swarm.notebook.texts("released") == []


def test_the_reserve_allows_for_the_autopilots_failsafe(make_field):
    modes, set_failsafe = set(), set_on_the_ground(BATT_LOW_MAH=0.3)

    def script(swarm):
        set_failsafe(swarm)
        if swarm.swarm.slot:
            modes.add(swarm.fields[1].mode)

    swarm = Swarm(FAR, script, make_field, **SMALL | {"energy__battery_wh": 10.0}).fly()
    assert (swarm.is_down(1), CopterMode.RTL in modes, reach_m(swarm) > 200) == (True, False, True)
    assert swarm.fields[1].charge > 0.3


@pytest.mark.parametrize("separation_m", [0.0, 5.0])
def test_with_no_bs_an_agent_that_holds_comes_down_in_time(make_field, separation_m):
    def script(swarm):
        swarm.cut = {1} if swarm.swarm.slot >= 20 else set()

    keys = SMALL | {"safety__bs_lost_action": "hold", "safety__separation_m": separation_m}
    swarm = Swarm(FAR, script, make_field, **keys).fly()
    assert (shortfalls(swarm), swarm.is_down(1)) == ([], not separation_m)
    assert swarm.fields[1].charge < 0.3


def test_with_no_bs_an_agent_does_not_set_out_for_a_home_that_it_cannot_reach():
    def script(swarm):
        swarm.cut = {1} if swarm.swarm.slot >= 140 else set()

    uavs = listed([[0, 0, 20], [1500, 0, 20]])
    swarm = Swarm(uavs, script, slots=165, energy__battery_wh=12.0).fly()
    swarm.move_time(swarm.time_s + 120)
    assert (shortfalls(swarm), swarm.fields[1].position_m[0] > 1300) == ([], True)


def test_the_summary_has_the_lowest_charge_and_the_closest_approach():
    swarm = queue().fly()
    summary, charges = swarm.notebook.summary(), [one.charge for one in swarm.fields.values()]
    assert summary["lowest_charge"] == pytest.approx(min(charges), abs=0.02)
    assert math.isclose(summary["closest_approach_m"], swarm.closest_m, abs_tol=0.5)


def test_the_budget_allows_for_an_autopilot_that_lands_slowly(make_field):
    def script(swarm):
        if swarm.ticks == 30:
            swarm.fields[1].set_parameters(LAND_ALT_LOW=5000)

    uavs = listed([[0, 0, 50], [5, 0, 50]])
    swarm = Swarm(uavs, script, make_field, slots=250, energy__battery_wh=12.0).fly()
    assert (shortfalls(swarm), swarm.is_down(1)) == ([], True)


@pytest.mark.parametrize("action", ["return", "hold"])
def test_one_that_landed_unheard_is_not_taken_to_have_run_empty(action):
    def script(swarm):
        swarm.cut = {1} if 10 <= swarm.swarm.slot < 190 else set()

    keys = {"energy__battery_wh": 6.0, "safety__bs_lost_action": action, "safety__bs_lost_s": 5.0}
    swarm = Swarm(listed([[0, 0, 20], [200, 0, 20]]), script, slots=200, **keys).fly()
    summary = swarm.notebook.summary()
    assert swarm.notebook.texts("battery_empty") == []
    assert summary["lowest_charge"] == pytest.approx(swarm.fields[1].charge, abs=0.02)


def test_a_wait_for_a_clearance_is_no_missed_slot():
    assert queue().fly().notebook.summary()["missed_fraction"] == 0


def test_the_forecast_counts_the_wait_behind_the_others():
    swarm = queue()
    foreseen = [foreseen_return_slot(swarm.config, uav) for uav in swarm.fields]
    alone = replace(swarm.config, separation_m=0.0)
    assert all(slot < foreseen_return_slot(alone, uav) - 10 for uav, slot in enumerate(foreseen, 1))
