import itertools
import math

import pytest
from msgspec.structs import replace

from bs_controller.scheduling.runner import SchedulerRunner
from protocol.messages import Fix, Grant
from tests.support.copters import CopterNetwork
from tests.support.scenarios import RELAY, SURVEY, fly, listed, scenario
from tests.support.swarms import FlatOut
from uav2x.launch.ideal import InProcessNetwork
from uav2x_common.errors import RunError


def test_relayed_bytes_reach_the_bs_a_slot_later():
    notebook = fly(scenario(RELAY))
    edge = [slot.uavs[2] for slot in notebook.slots]
    assert {(uav.mode, uav.relay, uav.outage) for uav in edge} == {("u2u", 2, False)}
    assert [uav.delivered_bytes for uav in edge] == [22_500 * slot for slot in range(30)]
    summary = notebook.summary()
    assert (summary["latency_median_s"], summary["latency_p95_s"]) == (1, 2)


def test_the_record_agrees_with_each_agents_own_cache():
    notebook = fly(scenario(sensing__cache_bytes=100_000))
    for uav in notebook.slots[-1].uavs:
        cache = notebook.network.agents[uav.id].cache
        assert (uav.cache_bytes, uav.dropped_bytes) == (
            cache.cached_bytes,
            cache.counters.dropped_bytes,
        )
        assert uav.delivered_bytes + uav.cache_bytes + uav.dropped_bytes == 50 * 22_500
    assert notebook.summary()["dropped_bytes"] > 0


def test_no_link_carries_more_than_its_capacity():
    slots = fly(scenario(sensing__rate_bps=5e6)).slots
    for before, slot in itertools.pairwise(slots):
        gained = sum(
            b.delivered_bytes - a.delivered_bytes
            for a, b in zip(before.uavs, slot.uavs, strict=True)
        )
        assert gained <= sum(uav.rate for uav in slot.uavs if uav.mode == "u2i") * 22_500
    assert gained > 0


@pytest.mark.parametrize(("file", "slots"), [(SURVEY, 75), (RELAY, 23), (None, 36)])
def test_copters_finish_on_plan_even_at_the_least_deadline(file, slots):
    expanded = scenario(
        file, vehicle="builtin", slots=slots, swarm__uavs=6, swarm__max_height_m=30.0
    )
    notebook = fly(expanded, CopterNetwork)
    for uav in notebook.summary()["uavs"]:
        assert uav["finished"]
        assert uav["max_tracking_error_m"] < 2
        assert uav["max_speed_mps"] < 10.5
    assert notebook.complete
    for uav in expanded.uav:
        field = notebook.network.fields[uav.id]
        assert math.dist(field.position_m, (*uav.path[-1][:2], 0)) < 2
        assert not field.copter.armed


def test_a_pause_holds_the_swarm_and_costs_no_slots():
    commands = itertools.chain(["resume"] * 35, ["pause"] * 70, itertools.repeat("resume"))
    speeds_mps = []

    class Watched(CopterNetwork):
        def idle(self, _duration_s):
            speeds_mps.append(math.hypot(*self.fields[1].copter.frame.velocity_mps))

    swarm = listed([[300, 0, 2], [200, 0, 2]])
    expanded = scenario(vehicle="builtin", uav=swarm, slots=50, slot_s=0.5)
    notebook = fly(expanded, Watched, operator=commands.__next__)
    assert speeds_mps[0] > 3 > 0.05 > speeds_mps[-1]
    assert (len(notebook.slots), notebook.slots[-1].uavs[0].finished) == (50, True)


def test_a_recall_brings_the_swarm_home():
    commands = itertools.chain(["resume"] * 30, itertools.repeat("recall"))
    notebook = fly(scenario(RELAY, vehicle="builtin"), CopterNetwork, operator=commands.__next__)
    assert not notebook.complete
    assert 0 < len(notebook.slots) < 30
    for field in notebook.network.fields.values():
        assert math.dist(field.position_m, field.home_m) < 1
        assert not field.copter.armed


def test_a_late_uav_and_a_rejected_take_off_do_not_ground_the_rest():
    class Troubled(CopterNetwork):
        def after_tick(self):
            self.fields[2].copter.parameters["SIM_GPS_DISABLE"] = self.ticks <= 170
            self.fields[3].copter.take_off = lambda _height_m: False

    notebook = fly(scenario(RELAY, vehicle="builtin"), Troubled)
    assert [uav.finished for uav in notebook.slots[-1].uavs] == [True, True, False]
    assert notebook.texts("failed") == ["UAV 3 has failed: the take-off was rejected"]


def test_with_no_gps_the_run_fails_with_the_prearm_text():
    class Blind(CopterNetwork):
        def after_tick(self):
            self.fields[1].copter.parameters["SIM_GPS_DISABLE"] = 1

    with pytest.raises(RunError, match=r"no position yet.* \(PreArm: GPS 1: Bad fix\)"):
        fly(scenario(SURVEY, vehicle="builtin"), Blind)


def test_scripted_faults_repeat_and_hit_only_their_uav_and_slots():
    faults = [
        {"kind": "cut", "uav": 1, "slot": 3, "slots": 4},
        {"kind": "loss", "uav": 3, "slot": 10, "slots": 10, "probability": 0.3},
    ]
    first, second = (
        [[uav.missed for uav in slot.uavs] for slot in fly(scenario(RELAY, fault=faults)).slots]
        for _ in range(2)
    )
    missed = [[slot for slot, row in enumerate(first) if row[column]] for column in range(3)]
    assert first == second
    assert missed[:2] == [[3, 4, 5, 6], []]
    assert missed[2]
    assert set(missed[2]) <= set(range(10, 20))


def test_the_medium_goes_by_where_a_uav_is_and_not_where_it_was_meant_to_be():
    class BlownAway(InProcessNetwork):
        def ask(self, requests, answer):
            answers = super().ask(requests, answer)
            if answer is Fix:
                return {uav: replace(fix, position_m=(900, 0, 50)) for uav, fix in answers.items()}
            return answers

    def first_slot(east_m, network=InProcessNetwork):
        return fly(scenario(uav=listed([[east_m, 0, 50]]), slots=1), network).slots[0].uavs[0]

    blown, near, far = first_slot(100, BlownAway), first_slot(100), first_slot(900)
    assert (blown.planned_rate, blown.rate) == pytest.approx((near.rate, far.rate))
    assert far.rate < 0.8 * near.rate


def test_a_uav_whose_grant_is_lost_sends_nothing_in_that_slot():
    class Lossy(InProcessNetwork):
        def tell(self, uav, message):
            if not (isinstance(message, Grant) and message.slot == 1):
                super().tell(uav, message)

    slots = fly(scenario(uav=listed([[200, 0, 50]]), slots=3), Lossy).slots
    came = [(uav.missed, uav.rate > 0, uav.delivered_bytes) for slot in slots for uav in slot.uavs]
    assert came == [(False, True, 22_500), (True, False, 22_500), (False, True, 3 * 22_500)]


def test_a_relay_that_is_restarted_after_its_grant_costs_its_origin_no_data():
    class Restarting(InProcessNetwork):
        def tell(self, uav, message):
            super().tell(uav, message)
            if isinstance(message, Grant) and (uav, message.slot) == (2, 5):
                self.start_agent(2)

    notebook = fly(scenario(RELAY, slots=100), Restarting)
    assert notebook.slots[5].uavs[1].missed
    assert notebook.slots[-1].uavs[2].delivered_bytes == 99 * 22_500


@pytest.mark.parametrize("slot_s", [1.0, 0.5])
def test_a_point_stays_where_it_is_when_its_agent_crashes(slot_s):
    keys = {"uav": listed([[0, 0, 50], [100, 0, 50]]), "slots": 20, "slot_s": slot_s}
    crash = {"kind": "crash", "uav": 1, "slot": 4}
    crashed = fly(scenario(fault=[crash], **keys), runner=SchedulerRunner(FlatOut(), None))
    assert len(crashed.texts("joined")) == 2
    east_m = [slot.uavs[0].position_m[0] for slot in crashed.slots]
    granted_m = [slot.uavs[0].speed_mps * slot_s for slot in crashed.slots]
    assert east_m == pytest.approx(list(itertools.accumulate(granted_m)))
    assert granted_m[3] > 0
