import threading
import time

import numpy as np
import pytest

from bs_controller.scheduling.runner import SchedulerRunner
from tests.support.processes import wait_for
from tests.support.scenarios import RELAY, first_view, fly, scenario


class Meddler:
    def __init__(self, meddle):
        self._meddle = meddle

    def decide(self, view):
        decision = view.idle()
        self._meddle(view, decision)
        return decision


def setting(name, index, value):
    return lambda _view, decision: getattr(decision, name).__setitem__(index, value)


@pytest.mark.parametrize(
    ("meddle", "rule", "uav"),
    [
        (setting("speeds_mps", 1, 10.5), "speed", 2),
        (setting("speeds_mps", 1, -1), "speed", 2),
        (setting("speeds_mps", 2, np.nan), "speed", 3),
        (setting("relays", 0, 0), "relay", 1),
        (setting("relays", 0, 7), "relay", 1),
        (setting("relays", slice(2), [1, 2]), "relay", 1),
        (setting("uav_subchannels", 2, True), "max_subchannels", 3),
        (setting("cu_subchannels", 0, True), "max_subchannels", None),
        (setting("uav_subchannels", (slice(2), 4), True), "one_owner", 2),
        (lambda _view, decision: setattr(decision, "relays", [0]), "shape", None),
        (lambda _view, decision: setattr(decision, "speeds_mps", np.ones(2)), "shape", None),
        (lambda _view, _decision: 1 / 0, "raised", None),
        (lambda _view, _decision: exit(3), "raised", None),
        (lambda view, _decision: view.max_speeds_mps.fill(99), "raised", None),
        (lambda view, _decision: view.snr_db.fill(99), "raised", None),
        (lambda view, _decision: view.radios.users["cu"].positions_m.fill(0), "raised", None),
    ],
)
def test_a_bad_decision_is_replaced_and_the_record_says_why(meddle, rule, uav):
    notebook = fly(scenario(RELAY), runner=SchedulerRunner(Meddler(meddle), None))
    assert (notebook.slots[0].replaced.rule, notebook.slots[0].replaced.uav) == (rule, uav)
    assert f"`{rule}`" in notebook.texts("replaced")[0]
    assert notebook.slots[0].sum_rate == 0
    assert all(flown.finished for flown in notebook.slots[-1].uavs)


def test_a_misspelt_field_is_an_error_that_suggests_the_right_one():
    decision = first_view(RELAY).idle()
    with pytest.raises(AttributeError, match=r"no `speeds`\. Did you mean `speeds_mps`"):
        decision.speeds = np.zeros(3)
    decision.my_own_note = "kept"
    assert decision.my_own_note == "kept"


def test_dawdling_past_the_point_of_no_return_breaks_the_speed_rule():
    notebook = fly(
        scenario(RELAY), runner=SchedulerRunner(Meddler(setting("speeds_mps", ..., 0)), None)
    )
    assert notebook.slots[0].replaced is None
    assert "rule `speed` for UAV 3" in notebook.texts("replaced")[0]
    assert all(uav.finished for uav in notebook.slots[-1].uavs)


def test_an_endless_scheduler_is_stopped_and_asked_again():
    endless, threads = [True], threading.active_count()

    def spin(_view, _decision):
        while endless[0]:
            time.sleep(0.001)

    runner, view = SchedulerRunner(Meddler(spin), deadline_s=0.05), first_view(RELAY)
    assert runner.decide(view).violation.rule == "deadline"
    wait_for(lambda: threading.active_count() <= threads)
    endless[0] = False
    assert wait_for(lambda: runner.decide(view).violation is None)
