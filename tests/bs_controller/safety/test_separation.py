import itertools
import math

import pytest

from bs_controller.scheduling.runner import SchedulerRunner
from tests.support.copters import CopterNetwork
from tests.support.scenarios import fly, listed, scenario
from uav2x.scenario.expand import expand
from uav2x.scenario.warnings import warnings_for

# All fly toward the BS, so that the scheduler wants full speed from each.
CROSSING = listed([[400, 100, 5], [200, -100, 5]], [[400, -100, 5], [200, 100, 5]])
THREE_WAY = listed(*(uav["path"] for uav in CROSSING), [[441, 0, 5], [150, 0, 5]])
CONVOY = listed([[430, 0, 5], [130, 0, 5]], [[400, 0, 5], [330, 0, 5], [330, 60, 5]])


def closest_m(swarm, separation_m):
    gaps_m = []

    class Measured(CopterNetwork):
        def after_tick(self):
            pairs = itertools.combinations(self.fields.values(), 2)
            gaps_m.extend(math.dist(one.position_m, other.position_m) for one, other in pairs)

    expanded = scenario(vehicle="builtin", slots=120, uav=swarm, safety__separation_m=separation_m)
    notebook = fly(expanded, Measured)
    assert all(uav.finished for uav in notebook.slots[-1].uavs)
    assert bool(notebook.texts("separation")) == bool(separation_m)
    return min(gaps_m)


@pytest.mark.parametrize("swarm", [CROSSING, THREE_WAY, CONVOY], ids=["two", "three", "convoy"])
def test_uavs_are_slowed_to_keep_apart_and_still_finish(swarm):
    assert closest_m(swarm, 0.0) < 19 < closest_m(swarm, 20.0)


@pytest.mark.parametrize("slot", range(1, 5))
def test_a_uav_that_loses_its_link_flies_out_its_lease_and_still_stops_clear(slot):
    # Long slots, because a UAV keeps its speed for two of them after its last grant.
    parked = listed([[400, 0, 5], [100, 0, 5]], [[240, 0, 5]])
    cut = {"kind": "cut", "uav": 1, "slot": slot}
    keys = {"safety__separation_m": 20.0, "safety__bs_lost_s": 999.0, "fault": [cut]}
    notebook = fly(scenario(uav=parked, slots=9, slot_s=4.0, **keys))
    assert 260 <= notebook.network.agents[1].lease.flight.position_m[0] < 330


def test_conflicting_paths_get_a_warning_and_stacked_ones_do_not():
    (warning,) = warnings_for(expand(scenario(uav=CROSSING)))
    assert "UAV 1 and UAV 2 come within 2 m" in warning
    stacked = listed(CROSSING[0]["path"], [[400, -100, 35], [200, 100, 35]])
    assert warnings_for(expand(scenario(uav=stacked, safety__separation_m=20.0))) == []


def test_the_schedulers_own_decision_is_not_changed():
    class Remembering:
        def __init__(self):
            self.decisions = []

        def decide(self, view):
            decision = view.idle()
            decision.speeds_mps = view.max_speeds_mps
            self.decisions.append((decision, view.max_speeds_mps.tolist()))
            return decision

    scheduler, cell = Remembering(), scenario(slots=60, uav=CROSSING, safety__separation_m=20.0)
    assert fly(cell, runner=SchedulerRunner(scheduler, None)).texts("separation")
    assert all(decision.speeds_mps.tolist() == wanted for decision, wanted in scheduler.decisions)
