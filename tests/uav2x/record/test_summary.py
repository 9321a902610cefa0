"""A run's figures, status and warnings say what really happened."""

import pytest

from bs_controller.data.ages import ByteAges
from bs_controller.events import Complete, Resumed, RunFailed, VehicleLost
from bs_controller.records import UavRecord
from bs_controller.scheduling.runner import SchedulerRunner
from protocol.messages import Welcome
from tests.support.routes import Scripted
from tests.support.scenarios import RELAY, fly, listed, scenario
from uav2x.launch.ideal import InProcessNetwork

SLOT_BYTES = 22_500
PAIR = listed([[200, 0, 50]], [[0, 200, 50]])


def summary_of(notebook, *events):
    for event in (*events, Complete("the mission is over")):
        notebook.add_event(event)
    return notebook.summary()


def silent_in(slots):
    class Silent(InProcessNetwork):
        def _exchange(self, uav, message):
            is_cut = uav == 2 and self.swarm.flying_slots and self.swarm.slot in slots
            is_lost = is_cut and not isinstance(message, Welcome)
            return None if is_lost else super()._exchange(uav, message)

    return Silent


def test_a_run_with_nothing_wrong_has_no_warning():
    summary = summary_of(fly(scenario(RELAY)))
    assert (summary["status"], summary["warnings"], summary["problems"]) == ("complete", [], [])


def test_a_swarm_that_is_cut_off_for_57_of_60_slots_has_delivered_5_percent():
    cut = {"kind": "cut", "slot": 3, "slots": 57}
    summary = summary_of(fly(scenario(uav=PAIR, slots=60, fault=[cut], safety__bs_lost_s=99.0)))
    assert (summary["delivered_fraction"], summary["worst_delivered_fraction"]) == (0.05, 0.05)
    assert summary["status"] == "complete"
    assert "Missed slots: 57 of 60 for UAV 1, 57 of 60 for UAV 2" in summary["warnings"][0]
    assert "did not hear UAV 1, UAV 2 in the last slot" in summary["warnings"][1]


@pytest.mark.parametrize("first_slot", [50, 100])
@pytest.mark.parametrize("cache_slots", [999, 30])
def test_a_uav_that_is_cut_off_for_200_of_300_slots_accounts_for_all_300(first_slot, cache_slots):
    cut = {"kind": "cut", "uav": 2, "slot": first_slot, "slots": 200}
    keys = {"safety__bs_lost_s": 999.0, "sensing__cache_bytes": cache_slots * SLOT_BYTES}
    uav = summary_of(fly(scenario(uav=PAIR, slots=300, fault=[cut], **keys)))["uavs"][1]
    # When the link is back, the cache is full of older bytes, and so that slot's are dropped too.
    unheard_slots = 200 if first_slot == 100 else 201
    assert uav["sensed_bytes"] == 300 * SLOT_BYTES
    assert uav["dropped_bytes"] == max(unheard_slots - cache_slots, 0) * SLOT_BYTES
    assert uav["cached_bytes"] == (first_slot == 100) * min(cache_slots, 200) * SLOT_BYTES


@pytest.mark.parametrize(("silent_slots", "status"), [(10, "complete"), (11, "failed")])
def test_a_uav_that_is_unheard_in_most_slots_for_no_scripted_reason_fails_the_run(
    silent_slots, status
):
    other = {"kind": "cut", "uav": 1, "slot": 0, "slots": 15}
    expanded = scenario(uav=PAIR, slots=20, fault=[other])
    summary = summary_of(fly(expanded, silent_in(range(2, 2 + silent_slots))))
    problems = ["UAV 2 missed 11 of 20 slots, and no scripted fault explains that"]
    assert (summary["status"], summary["problems"]) == (status, problems * (status == "failed"))


@pytest.mark.parametrize(("probability", "status"), [(0.001, "failed"), (0.6, "complete")])
def test_a_scripted_loss_explains_only_as_much_as_it_would_cause(probability, status):
    expanded = scenario(uav=PAIR, slots=20, fault=[{"kind": "loss", "probability": probability}])
    assert summary_of(fly(expanded, silent_in(range(2, 20))))["status"] == status


@pytest.mark.parametrize(("raising_slots", "status"), [(15, "complete"), (16, "failed")])
def test_a_run_fails_if_most_decisions_were_replaced(raising_slots, status):
    class Flaky:
        def decide(self, view):
            return view.idle() if view.slot >= raising_slots else 1 / 0

    summary = summary_of(fly(scenario(RELAY), runner=SchedulerRunner(Flaky(), None)))
    assert summary["status"] == status
    assert f"{raising_slots} of the scheduler's 30 decisions" in summary["warnings"][0]
    assert "ZeroDivisionError" in summary["warnings"][0]


def test_a_lost_vehicle_outlasts_a_resume_and_the_error_that_stopped_the_bs_does_not():
    events = [
        VehicleLost("UAV 2 is lost", 2),
        RunFailed("disk full"),
        Resumed(""),
    ]
    summary = summary_of(fly(scenario(RELAY)), *events)
    assert (summary["status"], summary["problems"]) == ("failed", ["UAV 2 is lost"])
    assert "The BS was restarted" in summary["warnings"][0]


def test_payloads_from_a_silence_have_waited_through_it():
    ages = ByteAges()
    for slot in range(4):
        ages.add(slot, UavRecord(id=1, missed=True))
    assert dict(ages.add(4, UavRecord(id=1, delivered_bytes=500))) == dict.fromkeys(
        range(1, 6), 100
    )


def test_a_uav_that_gives_up_on_the_bs_and_lands_is_a_warning():
    cut = {"kind": "cut", "uav": 2, "slot": 2, "slots": 8}
    summary = summary_of(fly(scenario(uav=PAIR, slots=20, fault=[cut], safety__bs_lost_s=4.0)))
    assert any(
        "left their paths" in text and "10 of 20 for UAV 2" in text for text in summary["warnings"]
    )


@pytest.mark.parametrize("slot_s", [1.0, 0.5])
def test_completion_is_when_a_steered_uav_is_back_at_its_last_point(slot_s):
    uav = {"id": 1, "path": [[0, 0, 50]], "steer": True}
    there_and_back = SchedulerRunner(Scripted({1: [[400, 0, 50]]}), None)
    notebook = fly(scenario(uav=[uav], slots=200, slot_s=slot_s), runner=there_and_back)
    assert notebook.summary()["completion_s"] == slot_s + 80


@pytest.mark.parametrize(("stored_bytes", "is_limited"), [(40_000_000, True), (4_000_000, False)])
def test_a_link_that_could_carry_more_than_a_window_names_that_limit(stored_bytes, is_limited):
    uav = {"id": 1, "path": [[0, 0, 50]], "steer": True, "rate_bps": 0.0}
    sensor = {"id": 9, "position_m": [0, 0, 0], "stored_bytes": stored_bytes}
    keys = {"scheduler": "hover-tour", "slots": 14, "radio__subchannel_hz": 5e6}
    notebook = fly(scenario(uav=[uav], sensor=[sensor], **keys))
    assert notebook.slots[0].sensors[0].rate * 5e6 / 8 > 5e6
    warnings = notebook.summary()["warnings"]
    assert ["limit of 4 MiB" in warning for warning in warnings] == [True] * is_limited


def test_a_uav_with_a_backlog_over_a_window_names_that_limit():
    keys = {"sensing__rate_bps": 24e6, "radio__subchannel_hz": 5e6, "scheduler": "delivery"}
    steady = scenario(uav=listed([[50, 0, 50]]), slots=6, **keys)
    assert fly(steady).summary()["warnings"] == []
    cut = {"kind": "cut", "slot": 1, "slots": 2}
    behind = fly(scenario(uav=listed([[50, 0, 50]]), slots=6, fault=[cut], **keys))
    assert "limit of 4 MiB" in behind.summary()["warnings"][-1]
