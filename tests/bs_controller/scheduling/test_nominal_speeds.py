"""`scheduling.nominal_speeds` takes the speeds out of a comparison."""

import numpy as np
import pytest

from bs_controller.scheduling.runner import SchedulerRunner
from tests.support.copters import CopterNetwork
from tests.support.routes import Scripted
from tests.support.scenarios import CORRIDOR, fly, listed, scenario


class Reckless:
    def decide(self, view):
        decision = view.idle()
        decision.speeds_mps = np.full(len(view.uav_ids), 99.0)
        return decision


def steps_m(notebook):
    return np.diff([[uav.progress_m for uav in slot.uavs] for slot in notebook.slots], axis=0)


@pytest.mark.parametrize("name", ["delivery", "isasoa", "coordinated", f"{__file__}:Reckless"])
def test_every_scheduler_flies_evenly_and_plans_for_that(name):
    keys = {"scheduler": name, "slots": 45, "slot_s": 4.0, "radio__shadowing": False}
    notebook = fly(scenario(CORRIDOR, scheduling__nominal_speeds=True, **keys))
    assert steps_m(notebook) == pytest.approx(20.0)
    summary = notebook.summary()
    assert (summary["replaced_decisions"], summary["warnings"]) == (0, [])
    assert summary["max_tracking_error_m"] < 1e-6


def test_without_it_delivery_hovers_and_then_hurries():
    assert np.ptp(steps_m(fly(scenario(CORRIDOR, slots=45, slot_s=4.0)))) == pytest.approx(48)


STRAIGHT = {"uav": listed([[0, 0, 20], [300, 0, 20]]), "slots": 60, "scheduler": "delivery"}


def test_a_copter_finishes_its_path_with_no_dash_at_the_end():
    flown = scenario(vehicle="builtin", scheduling__nominal_speeds=True, **STRAIGHT)
    notebook = fly(flown, CopterNetwork)
    assert notebook.slots[-1].uavs[0].finished
    assert 4.9 < steps_m(notebook)[3:-8].min() <= steps_m(notebook).max() < 5.8


def test_lost_time_is_made_up_evenly():
    cut = {"kind": "cut", "slot": 10, "slots": 11}
    notebook = fly(scenario(fault=[cut], scheduling__nominal_speeds=True, **STRAIGHT))
    assert steps_m(notebook)[21:] == pytest.approx((300 - 55) / 39)


def test_a_new_route_is_spread_over_the_rest_of_the_run():
    uav = {"id": 1, "path": [[0, 0, 50]], "steer": True}
    flown = scenario(uav=[uav], slots=52, scheduling__nominal_speeds=True)
    notebook = fly(flown, runner=SchedulerRunner(Scripted({1: [[100, 0, 50]]}), None))
    assert steps_m(notebook)[1:] == pytest.approx(4.0)
