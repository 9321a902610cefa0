import itertools
import sys

import numpy as np
import pytest

from bs_controller.algorithms import joint
from bs_controller.algorithms.solvers import branch_and_bound, speeds
from bs_controller.algorithms.solvers.milp import optimal_allocation
from bs_controller.algorithms.solvers.problem import VACANT, SlotProblem
from radio_channel.sinr import DIRECT
from tests.support.scenarios import first_view, fly, listed, rank, scenario, scheduler
from uav2x.scenario.expand import expand
from uav2x.scenario.validate import validate
from uav2x.scenario.warnings import warnings_for
from uav2x_common.errors import InputError

WIDE_CELL = {"swarm__side_m": 4000.0, "swarm__edge_uavs": 17}


@pytest.mark.parametrize("seed", range(6))
def test_exact_equals_brute_force(seed):
    sizes = {"swarm__uavs": 4, "swarm__edge_uavs": 2, "swarm__cus": 1, "radio__subchannels": 3}
    problem = SlotProblem(first_view(seed=seed, radio__min_u2u_rate=2.0 + 2 * seed, **sizes))
    ranks = []
    for owners in itertools.product([*problem.candidates, VACANT], repeat=3):
        for bits in itertools.product([False, True], repeat=6):
            u2u = np.reshape(bits, (2, 3))
            if u2u.sum(axis=1).max() <= 2 and (len(set(owners)) > 1 or owners[0] == VACANT):
                ranks.append(
                    problem.rank(problem.start()._replace(owners=np.array(owners), u2u=u2u))
                )
    assert problem.rank(optimal_allocation(problem, problem.start())) == pytest.approx(max(ranks))


def test_exact_refuses_a_large_case_before_take_off():
    with pytest.raises(InputError, match=r"12 U2U links .* too many .* `joint`"):
        validate(expand(scenario(scheduler="exact", swarm__edge_uavs=12)))


def test_a_slot_that_has_grown_too_large_is_decided_and_marked_uncertified():
    view = first_view(swarm__edge_uavs=12)
    decision = scheduler("exact").decide(view)
    assert decision.budget_exhausted
    assert rank(view, decision) == rank(view, scheduler("joint").decide(view))


@pytest.mark.parametrize("seed", range(1, 6))
def test_joint_serves_as_many_links_as_exact_at_nearly_its_rate(seed):
    view = first_view(seed=seed)
    found, best = (rank(view, scheduler(name).decide(view)) for name in ("joint", "exact"))
    assert found[0] == best[0] == 5
    assert found[1] >= 0.98 * best[1]


@pytest.mark.parametrize("budget", [0, 50, 5000])
@pytest.mark.parametrize("r0", [3.0, 10.0])
def test_joint_never_ranks_below_isasoa(budget, r0):
    sizes = {"swarm__uavs": 60, "swarm__edge_uavs": 15, "radio__subchannels": 16}
    view = first_view(radio__min_u2u_rate=r0, scheduling__joint_budget=budget, **sizes)
    decision = scheduler("joint").decide(view)
    assert rank(view, decision) >= rank(view, scheduler("isasoa").decide(view))
    assert rank(view, decision) == rank(view, scheduler("joint").decide(view))
    assert decision.budget_exhausted or budget > 50


def test_greedy_takes_its_best_subchannel_whatever_the_uplink_loses():
    """The CU disturbs the relay least, and loses most of its rate for it."""
    swarm = listed([[200, 0, 100]], [[600, 100, 80]], [[900, 200, 60]])
    cell = {"cu": [{"position_m": [-150, 100, 1.5]}], "radio__subchannels": 3}
    view = first_view(uav=swarm, radio__max_subchannels=1, radio__min_u2u_rate=1.0, **cell)
    decision = scheduler("greedy").decide(view)
    assert decision.relays.tolist() == [DIRECT, DIRECT, 1]
    assert (decision.uav_subchannels[2] == decision.cu_subchannels[0]).all()
    assert view.predict(decision).rates[2] == pytest.approx(9.0908, abs=1e-4)


@pytest.mark.parametrize("seed", range(1, 4))
def test_delivery_gets_nearly_everything_to_the_bs(seed):
    summary = fly(scenario(scheduler="delivery", seed=seed)).summary()
    assert summary["delivered_fraction"] >= 0.97
    assert summary["worst_delivered_fraction"] >= 0.90


def test_delivery_gains_from_relaying_in_a_wide_cell():
    relaying, direct = (
        fly(scenario(scheduler="delivery", radio__min_u2u_rate=r0, **WIDE_CELL)).summary()
        for r0 in (10.0, 1000.0)
    )
    assert (direct["u2u_links"], relaying["u2u_served_fraction"]) == (0, 1)
    assert relaying["delivered_fraction"] > direct["delivered_fraction"] + 0.03
    assert relaying["worst_delivered_fraction"] > direct["worst_delivered_fraction"]


def test_delivery_reserves_a_rate_for_the_cus_that_can_reach_it():
    cus = [{"position_m": [east_m, 0, 1.5]} for east_m in (150, 300, 1400)]
    expanded = scenario(scheduler="delivery", cu=cus, scheduling__cu_rate=1.0)
    notebook = fly(expanded)
    near, middle, far = np.mean([[cu.rate for cu in slot.cus] for slot in notebook.slots], axis=0)
    assert min(near, middle) >= 1.0 > far
    assert notebook.summary()["delivered_fraction"] > 0.9
    assert "scheduling.cu_rate: 1 bit/s/Hz is out of reach for CU 3" in warnings_for(
        expand(expanded)
    )


def test_the_warm_up_reaches_every_compiled_function(processes):
    kernels = (branch_and_bound._search, speeds._climb, joint._anneal)
    names = [f"{k.py_func.__module__}.{k.__name__}" for k in kernels]
    script = (
        "import bs_controller, uav2x, uav2x.launch.warm_up as w\n"
        "w.warm_up(uav2x.load_scenario(None, {'scheduler': 'joint'}))\n"
        f"assert all(kernel.signatures for kernel in ({', '.join(names)}))"
    )
    assert processes.start(sys.executable, "-c", script).finish() == ""
