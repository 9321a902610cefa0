"""Separation from take-off to landing, judged by where the simulated vehicles really are."""

import pytest

from bs_controller.safety.separation import Separation
from tests.support.copters import Airfield
from tests.support.scenarios import fly, listed, scenario
from tests.support.swarms import Swarm, crossing_fan
from uav2x.scenario.expand import expand
from uav2x.scenario.validate import validate
from uav2x.scenario.warnings import warnings_for
from uav2x_common.errors import InputError
from uav2x_common.geometry.motion import PathProgress
from uav2x_common.mavlink.codec import mav
from uav2x_common.mavlink.copter_modes import CopterMode
from uav_agent.flight.limits import OwnLimits

APART = {"safety__separation_m": 4.0}


def from_homes(*homes_and_paths):
    uavs = listed(*(path for _, path in homes_and_paths))
    return [
        uav | {"home_m": home_m} for uav, (home_m, _) in zip(uavs, homes_and_paths, strict=True)
    ]


def recall_at(slot, restarts=0):
    def script(swarm):
        if swarm.swarm.slot >= slot - 2 and swarm.restarts < restarts:
            swarm.kill_bs()
        if swarm.swarm.slot >= slot:
            swarm.command = "recall"

    return script


@pytest.mark.timeout(900)  # Ten ArduCopters take minutes.
def test_ten_copters_from_one_field_are_recalled_after_a_bs_restart(make_field):
    uavs = crossing_fan(10)
    validate(expand(scenario(vehicle="builtin", uav=uavs, slots=200, **APART)))
    swarm = Swarm(uavs, recall_at(12, restarts=1), make_field, slots=60, **APART).fly()
    print(f"closest: {swarm.closest_m:.2f} m, all down after {swarm.time_s:.0f} s")
    last = swarm.notebook.slots[-1].uavs
    assert (swarm.restarts, sum(10 < uav.progress_m < 100 for uav in last) > 4) == (1, True)
    assert (swarm.closest_m > 3, all(map(swarm.is_down, swarm.fields))) == (True, True)


def test_without_a_separation_the_same_flight_has_a_near_miss():
    assert Swarm(crossing_fan(4), recall_at(8), slots=60).fly().closest_m < 2


def test_a_whole_mission_from_one_field_ends_with_each_at_the_end_of_its_path():
    uavs = crossing_fan(4)
    swarm = Swarm(uavs, slots=60, **APART).fly()
    assert all(swarm.is_down(uav["id"], uav["path"][-1]) for uav in uavs)
    assert (swarm.closest_m > 3.5, swarm.notebook.summary()["problems"]) == (True, [])


@pytest.mark.parametrize("kill_s", [6, 12, 30, 45, 55])
def test_a_restart_in_the_take_off_or_the_return_with_one_uav_silent(kill_s):
    def script(swarm):
        swarm.command = "recall" if swarm.time_s > 40 else "resume"
        swarm.cut = {2} if kill_s - 1 < swarm.time_s < kill_s + 20 else set()
        if swarm.time_s >= kill_s and not swarm.restarts:
            swarm.kill_bs()

    swarm = Swarm(crossing_fan(3), script, slots=60, **APART).fly()
    assert (swarm.closest_m > 3.5, all(map(swarm.is_down, swarm.fields))) == (True, True)


@pytest.mark.parametrize("restarts", [0, 1])
def test_a_silent_uav_on_anothers_path_is_kept_clear_of_across_a_restart(make_field, restarts):
    def script(swarm):
        if swarm.swarm.slot >= 1 and not swarm.cut:
            swarm.cut = {2}
        if swarm.swarm.slot >= 6 and swarm.restarts < restarts:
            swarm.kill_bs()

    uavs = listed([[400, 0, 5], [200, 0, 5]], [[250, 1, 5], [250, 300, 5]])
    keys = {
        "safety__separation_m": 20.0,
        "safety__bs_lost_action": "hold",
        "timeouts__landing_s": 0.0,
    }
    swarm = Swarm(uavs, script, make_field, slots=45, **keys).fly()
    assert (swarm.closest_m > 19, swarm.fields[1].position_m[0] < 300) == (True, True)


def test_a_slower_grant_that_is_lost_frees_no_space():
    motions = expand(
        scenario(uav=listed([[0, 0, 5], [99, 0, 5]], [[20, -9, 5], [20, 9, 5]]))
    ).motions
    separation, most_mps = Separation(motions, 4.0, lambda *_: None), {1: 10.0, 2: 10.0}
    for at_m, wanted_mps in ((0.0, {1: 10.0, 2: 0.0}), (10.0, {1: 0.0, 2: 10.0})):
        progress = {1: PathProgress(at_m), 2: PathProgress()}
        for uav in progress:
            separation.hear(uav, progress[uav], is_held=False)
        speeds_mps = separation.limit(progress, wanted_mps, most_mps, 1.0, splices={})
    # UAV 1 may not get its 0, and would then fly on to 20 m.
    assert speeds_mps[2] * 2 < 9 - 4


@pytest.mark.parametrize("max_height_m", [None, 11.0], ids=["over", "round"])
def test_two_that_hover_over_each_others_homes_get_home(max_height_m):
    uavs = from_homes(
        ([300, 0], [[300, 30, 10], [330, 30, 10], [312, 0, 10]]),
        ([312, 0], [[312, -30, 10], [280, -30, 10], [300, 0, 10]]),
    )
    keys = {"safety__max_height_m": max_height_m} if max_height_m else {}
    swarm = Swarm(uavs, recall_at(32), slots=40, **APART, **keys).fly()
    assert all(uav.finished for uav in swarm.notebook.slots[-1].uavs)
    assert (swarm.closest_m > 3.5, all(map(swarm.is_down, swarm.fields))) == (True, True)


def test_the_routes_home_keep_under_an_agents_own_ceiling():
    class Limited(Swarm):
        top_m = 0.0

        def flight_factory(self, uav):
            return self.fields[uav].flight_factory(OwnLimits(max_height_m=11))

        def after_tick(self):
            self.top_m = max(self.top_m, *(field.position_m[2] for field in self.fields.values()))
            super().after_tick()

    swarm = Limited(crossing_fan(4), recall_at(9), slots=60, **APART).fly()
    assert (swarm.closest_m > 3.5, swarm.top_m < 11) == (True, True)
    assert all(map(swarm.is_down, swarm.fields))


def test_agents_that_take_no_route_are_sent_home_by_rtl_in_turn():
    class Released(Swarm):
        def join(self, uav):
            super().join(uav)
            self.swarm.uavs[uav].flies_routes = self.swarm.uavs[uav].takes_ways = False

    swarm = Released(crossing_fan(3), recall_at(9), slots=60, **APART).fly()
    assert (swarm.closest_m > 3.5, all(map(swarm.is_down, swarm.fields))) == (True, True)


def test_one_whose_home_is_blocked_for_good_lands_near_it_and_says_so():
    def script(swarm):
        swarm.cut = {2} if swarm.swarm.slot >= 19 else set()
        recall_at(20)(swarm)

    uavs = from_homes(([300, 0], [[300, 40, 10]]), ([310, 0], [[310, 0, 3], [300, 0, 3]]))
    swarm = Swarm(uavs, script, slots=30, safety__bs_lost_action="hold", **APART).fly()
    assert (swarm.closest_m > 3.5, swarm.fields[1].position_m[2]) == (True, 0)
    assert "UAV 1 has no clear way home, so it lands 10 m from there" in swarm.notebook.texts(
        "warning"
    )


def test_paths_that_end_one_above_the_other_do_not_land_on_one_spot():
    uavs = listed([[300, 0, 5], [330, 0, 5]], [[330, 30, 15], [330, 0, 15]])
    swarm = Swarm(uavs, slots=15, **APART).fly()
    assert swarm.closest_m > 3.5
    assert not any(field.armed for field in swarm.fields.values())


@pytest.mark.parametrize(
    "paths",
    [
        ([[400, 0, 5], [300, 0, 5]], [[300, 0, 5], [400, 0, 5]]),
        ([[400, 0, 5], [300, 0, 5]], [[400, 0, 5], [300, 0, 5]]),
        ([[400, 0, 5], [300, 0, 5]], [[350, 0, 5]]),
    ],
    ids=["head-on", "one path", "parked"],
)
def test_a_deadlock_of_two_is_refused_before_take_off(paths):
    with pytest.raises(InputError, match="UAV 1 and UAV 2 cannot both fly"):
        validate(expand(scenario(uav=listed(*paths), **APART)))


def test_a_take_off_that_no_order_allows_is_refused():
    uavs = from_homes(([300, 0], [[320, 0, 5]]), ([320, 0], [[300, 0, 5]]))
    with pytest.raises(InputError, match="in any order of take-off"):
        validate(expand(scenario(vehicle="builtin", uav=uavs, **APART)))


def test_homes_closer_than_the_separation_get_a_warning_and_still_fly():
    uavs = from_homes(([300, 0], [[280, 0, 8]]), ([302, 0], [[322, 0, 8]]))
    swarm = Swarm(uavs, recall_at(2), **APART)
    assert "stand 2.0 m apart" in warnings_for(expand(swarm.scenario))[0]
    assert (swarm.fly().closest_m > 1.8, all(map(swarm.is_down, swarm.fields))) == (True, True)


@pytest.mark.parametrize(
    "paths",
    [
        (
            [[400, 30, 5], [400, 0, 5], [300, 0, 5], [300, 30, 5]],
            [[300, -30, 5], [300, 0, 5], [400, 0, 5], [400, -30, 5]],
        ),
        ([[400, 0, 5], [380, 0, 5]], [[380, 150, 5], [380, -20, 5]]),
        (
            [[400, 0, 5], [340, 0, 5], [340, 30, 5], [430, 30, 5]],
            [[370, 30, 5], [400, 30, 5], [400, -30, 5]],
        ),
    ],
    ids=["a shared corridor", "an end on the other's way", "each in the other's way"],
)
@pytest.mark.parametrize("vehicle", ["ideal", "builtin"])
def test_where_an_order_exists_one_goes_first_and_both_finish(paths, vehicle):
    keys = {"uav": listed(*paths), "slots": 80, "scheduler": "greedy"} | APART
    validate(expand(scenario(vehicle=vehicle, **keys)))
    uavs = keys.pop("uav")
    notebook = (
        Swarm(uavs, **keys).fly().notebook
        if vehicle == "builtin"
        else fly(scenario(uav=uavs, **keys))
    )
    assert [uav.finished for uav in notebook.slots[-1].uavs] == [True, True]


@pytest.mark.parametrize("restarts", [0, 1])
def test_a_ring_that_no_pair_shows_is_reported_and_one_is_sent_home(restarts):
    def script(swarm):
        if swarm.notebook.texts("deadlock") and swarm.restarts < restarts:
            swarm.kill_bs()  # before the order has gone out

    # Each starts on the way of the one before, and cannot move without nearing the one after.
    corners = [[300, 0, 5], [305.5, 0, 5], [305.5, 5.5, 5], [300, 5.5, 5]]
    ends = [[360, 0, 5], [305.5, 60, 5], [245, 5.5, 5], [300, -55, 5]]
    uavs = listed(*zip(corners, ends, strict=True))
    swarm = Swarm(uavs, script, slots=70, **APART)
    validate(expand(swarm.scenario))
    summary = swarm.fly().notebook.summary()
    (problem,) = summary["problems"]
    assert problem == "UAV 4 can never get past UAV 1, so it is sent home"
    assert (swarm.notebook.texts("deadlock"), swarm.restarts) == ([problem], restarts)
    assert [uav["finished"] for uav in summary["uavs"]] == [True, True, True, False]
    assert (swarm.closest_m > 3.5, swarm.is_down(4)) == (True, True)


@pytest.mark.parametrize("action", ["return", "land"])
def test_a_uav_that_has_not_finished_returns_unless_told_to_land(make_field, action):
    def script(swarm):
        swarm.cut = {1} if 6 <= swarm.swarm.slot < 15 else set()

    keys = {"safety__unfinished_action": "land"} if action == "land" else {}
    swarm = Swarm(listed([[400, 0, 5], [300, 0, 5]]), script, make_field, slots=16, **keys).fly()
    assert not swarm.notebook.slots[-1].uavs[0].finished
    assert (swarm.is_down(1), swarm.fields[1].armed) == (action == "return", False)


def test_a_uav_with_no_gps_does_not_keep_the_others_on_the_ground_for_ever():
    def script(swarm):
        swarm.fields[2].copter.parameters["SIM_GPS_DISABLE"] = 1

    uavs = from_homes(([300, 0], [[300, 30, 10]]), ([295, 0], [[305, 60, 10]]))
    swarm = Swarm(uavs, script, slots=3, **APART).fly()
    assert [uav.finished for uav in swarm.notebook.slots[-1].uavs] == [True, False]
    assert "no position yet" in swarm.notebook.summary()["problems"][0]


def test_a_slow_uav_does_not_creep_up_to_one_that_a_pilot_has_stopped():
    def script(swarm):
        if swarm.stores[2].flight_state.phase == "on_path":
            swarm.fields[2].select(CopterMode.BRAKE)

    uavs = listed([[290, 0, 5], [320, 0, 5]], [[300, 0, 5], [300, 30, 5]])
    keys = {"slots": 150, "slot_s": 0.2, "flight__max_speed_mps": 2.0, "timeouts__landing_s": 0.0}
    swarm = Swarm(uavs, script, **keys, **APART).fly()
    assert 3.8 < swarm.closest_m < 6


@pytest.mark.parametrize("slot_s", [1.0, 5.0])
def test_the_bs_waits_out_a_dropout_in_the_recall(slot_s):
    recalled_s = []

    def script(swarm):
        recall_at(2)(swarm)
        if swarm.command == "recall":
            recalled_s.append(swarm.time_s)
            swarm.cut = set(swarm.fields) if 1 < swarm.time_s - recalled_s[0] < 12 else set()

    swarm = Swarm(crossing_fan(3), script, slots=60, slot_s=slot_s, **APART).fly()
    assert (swarm.closest_m > 3.5, all(map(swarm.is_down, swarm.fields))) == (True, True)


def test_a_restart_does_not_forget_a_first_grant_that_was_never_recorded():
    def script(swarm):
        if swarm.agents[2].lease.flight.cruise_mps and not swarm.cut:
            swarm.cut = {2}
            swarm.kill_bs()

    uavs = listed([[400, 0, 5], [200, 0, 5]], [[300, -32, 5], [300, 200, 5]])
    keys = {
        "safety__bs_lost_action": "hold",
        "timeouts__takeoff_s": 30.0,
        "timeouts__landing_s": 0.0,
    }
    swarm = Swarm(uavs, script, slots=15, slot_s=2.0, **keys, **APART).fly()
    assert (swarm.closest_m > 4, swarm.fields[1].position_m[0] < 330) == (True, True)


def test_a_uav_in_trouble_asks_for_its_way_home():
    def script(swarm):
        if swarm.swarm.slot == 3:
            swarm.fields[1].copter.parameters |= {"FENCE_RADIUS": 60, "FENCE_ENABLE": 1}

    uavs = from_homes(
        ([300, 0], [[300, 0, 15], [300, 40, 15], [400, 40, 15]]), ([324, 0], [[324, 20, 15]])
    )
    swarm = Swarm(uavs, script, slots=90, **APART).fly()
    assert (swarm.closest_m > 3.5, swarm.is_down(1)) == (True, True)
    assert "its fence allows 58 m" in swarm.notebook.texts("returning")[0]
    assert swarm.notebook.texts("asked_to_return") == ["UAV 1 is sent home, as its agent asks"]


def test_a_zone_that_only_the_autopilot_knows_is_passed_on_the_way_that_the_uav_came():
    def fenced(*arguments):
        field = Airfield(*arguments)
        field.set_parameters(FENCE_TYPE=4, FENCE_ENABLE=1)
        keep_out = (mav.MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION, 30, 350, 50)
        field.upload_fence([keep_out], lambda _for_s: field.tick())
        return field

    uavs = listed([[300, 0, 10], [300, 100, 10], [400, 100, 10]])
    swarm = Swarm(uavs, recall_at(35), fenced, slots=60, **APART).fly()
    assert (swarm.is_down(1), len(swarm.notebook.texts("cleared_to_return"))) == (True, 2)
    assert swarm.notebook.texts("warning") == []
