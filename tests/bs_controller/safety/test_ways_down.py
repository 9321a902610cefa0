"""The separation when links are cut for good, judged by where the vehicles really are."""

import pytest

from tests.support.lost_links import FORMATIONS, LostLinks, column, crossing, from_a_row_of_homes
from tests.support.low_batteries import queue
from tests.support.swarms import Swarm
from uav2x_common.geometry.routes import to_the_ground

APART = {"safety__separation_m": 5.0}


def cut_in_slot(slot, uavs):
    def script(swarm):
        if swarm.swarm.slot >= slot:
            swarm.cut = set(uavs)

    return script


def assert_all_came_down_apart(swarm):
    assert swarm.closest_m > 4
    assert not [uav for uav, field in swarm.fields.items() if field.armed]


def swapping_sides(_count):
    """The outer two end on each other's side, equally far from home."""
    return from_a_row_of_homes(
        [[[-20, 30], [61, 100]], [[6, 40], [6, 125]], [[32, 30], [-49, 100]]]
    )


def staggered_row(_count):
    ends = ((12, 170), (0, 110), (-12, 60))
    return from_a_row_of_homes([[40, north_m], [east_m, north_m]] for north_m, east_m in ends)


@pytest.mark.parametrize(
    ("formation", "slot", "cut", "rtl_step_m"),
    [(swapping_sides, 30, [1, 2, 3], 0), (column, 10, [1], 0), (staggered_row, 22, [1, 2, 3], 5)],
    ids=["all", "the leader", "a row with a return height for each"],
)
def test_uavs_whose_links_are_cut_stay_apart(make_field, formation, slot, cut, rtl_step_m):
    def script(swarm):
        cut_in_slot(slot, cut)(swarm)
        for uav, field in swarm.fields.items() if swarm.ticks == 30 else ():
            field.set_parameters(RTL_ALT=100 * (15 + rtl_step_m * (uav - 1)))

    swarm = Swarm(formation(3), script, make_field, slots=90, **APART).fly()
    assert_all_came_down_apart(swarm)
    assert sum(map(swarm.is_down, cut)) >= min(len(cut), 2)


@pytest.mark.parametrize("is_steered", [False, True])
@pytest.mark.parametrize("formation", FORMATIONS)
def test_any_links_cut_at_any_time(formation, is_steered):
    drawn = (LostLinks.drawn(formation, 3, is_steered, seed) for seed in range(99))
    swarm = next(
        one for one in drawn if 30 < min(one.cuts_s.values()) < min(one.recall_s, 80)
    ).fly()
    assert (swarm.violations, min(swarm.cuts_s.values()) < swarm.time_s) == ([], True)


def test_six_that_lose_their_links_one_by_one():
    swarm = LostLinks(crossing(6), {uav: 90 + 2 * uav for uav in range(1, 7)}).fly()
    assert (swarm.violations, len(swarm.landed_away) < 6) == ([], True)
    assert swarm.time_s > max(swarm.cuts_s.values())


def test_the_run_waits_for_uavs_that_were_cut_off_in_the_take_off_and_no_longer():
    swarm = LostLinks(column(3), dict.fromkeys([1, 2, 3], 12.0)).fly()
    assert (swarm.violations, swarm.landed_away, swarm.time_s < 200) == ([], [], True)


def test_the_others_do_not_wait_at_their_starts_for_one_that_fell_silent():
    uavs = FORMATIONS["fan"](3)
    swarm = LostLinks(uavs, {2: 10.0}).fly()
    assert [uav.finished for uav in swarm.notebook.slots[-1].uavs] == [True, False, True]
    assert (swarm.violations, swarm.is_down(2), swarm.time_s < 200) == ([], True, True)


@pytest.mark.parametrize("kill_slot", [5, 11, 45])
def test_a_restarted_bs_keeps_the_others_off_a_silent_uavs_way(kill_slot):
    def script(swarm):
        cut_in_slot(10, [1])(swarm)
        if swarm.swarm.slot >= kill_slot and not swarm.restarts:
            swarm.kill_bs()

    swarm = Swarm(column(3), script, slots=90, **APART).fly()
    assert_all_came_down_apart(swarm)
    assert (swarm.restarts, swarm.is_down(1)) == (1, True)


def test_a_restarted_agent_still_has_its_way():
    def script(swarm):
        cut_in_slot(10, [1])(swarm)
        if swarm.swarm.slot == 9 and not script.has_restarted:
            script.has_restarted = True
            way = swarm.stores[1].flight_state.way
            swarm.start_agent(1)
            assert swarm.agents[1].lease.flight.state.way == way
            assert to_the_ground(way.route_m)[-1] == pytest.approx((300, 0, 0), abs=1)

    script.has_restarted = False
    swarm = Swarm(column(3), script, slots=90, **APART).fly()
    assert_all_came_down_apart(swarm)
    assert swarm.is_down(1)


def test_told_to_land_they_step_out_from_over_one_another():
    uavs = [
        {"id": 1, "home_m": [300, 0], "path": [[300, 30, 8], [300, 90, 8]]},
        {"id": 2, "home_m": [310, 0], "path": [[310, 30, 16], [300, 90, 16]]},
    ]
    keys = {"safety__bs_lost_action": "land", "slots": 60} | APART
    swarm = Swarm(uavs, cut_in_slot(30, [1, 2]), **keys).fly()
    assert_all_came_down_apart(swarm)
    assert min(field.position_m[1] for field in swarm.fields.values()) > 60


def test_a_run_names_the_agents_that_hold_no_way(monkeypatch):
    monkeypatch.setattr("uav_agent.agent.CAPABILITIES", ("routes",))
    swarm = Swarm(column(2), slots=30, **APART).fly()
    warnings = swarm.notebook.summary()["warnings"]
    assert sum("holds no way down" in warning for warning in warnings) == 2
    assert swarm.notebook.texts("way_down") == []
    assert_all_came_down_apart(swarm)


def test_a_follower_is_not_let_into_a_way_that_another_has_only_just_taken():
    swarm = queue(seed=800031).fly()
    assert swarm.closest_m > 4.5
