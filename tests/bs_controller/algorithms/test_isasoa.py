import itertools

import numpy as np
import pytest

from bs_controller.algorithms.solvers.assignment import assign_uplinks
from bs_controller.algorithms.solvers.branch_and_bound import allocate_u2u
from bs_controller.algorithms.solvers.lfss import feasible_u2u
from bs_controller.algorithms.solvers.lp import assign_uplinks_by_lp
from bs_controller.algorithms.solvers.milp import optimal_u2u
from bs_controller.algorithms.solvers.problem import SlotProblem
from bs_controller.algorithms.solvers.speeds import choose_speeds
from radio_channel.sinr import DIRECT
from tests.support.scenarios import first_view, listed, rank, scheduler

AMPLE = 10**12


def with_uplinks(view):
    problem = SlotProblem(view)
    return problem, problem.start()._replace(owners=assign_uplinks(problem, problem.start()))


def test_classification_and_pairing_in_the_worked_example():
    view = first_view(uav=listed([[200, 0, 100]], [[600, 100, 80]], [[900, 200, 60]]))
    assert scheduler("isasoa").decide(view).relays.tolist() == [DIRECT, DIRECT, 1]


def test_with_nobody_over_the_threshold_all_send_directly():
    view = first_view(swarm__uavs=4, swarm__edge_uavs=4)
    decision = scheduler("isasoa").decide(view)
    assert (decision.relays == DIRECT).all()
    assert decision.uav_subchannels.any()


@pytest.mark.parametrize("seed", range(40))
def test_branch_and_bound_equals_brute_force(seed):
    random = np.random.default_rng(seed)
    view = first_view(
        seed=seed,
        swarm__uavs=int(random.integers(4, 8)),
        swarm__edge_uavs=3,
        swarm__cus=int(random.integers(3)),
        radio__subchannels=3,
        radio__max_subchannels=int(random.integers(1, 4)),
        radio__min_u2u_rate=float(random.choice([0.5, 1, 2, 3, 6, 10])),
    )
    problem, solution = with_uplinks(view)
    ranks = []
    for bits in itertools.product([False, True], repeat=9):
        u2u = np.reshape(bits, (3, 3))
        served, sum_rate = rank(view, problem.decision(solution._replace(u2u=u2u)))
        if served == u2u.any(axis=1).sum() and u2u.sum(axis=1).max() <= problem.max_subchannels:
            ranks.append((served, sum_rate))
    found, _ = allocate_u2u(problem, solution, AMPLE)
    assert rank(view, problem.decision(solution._replace(u2u=found))) == pytest.approx(max(ranks))


@pytest.mark.parametrize(("seed", "r0"), list(itertools.product(range(8), (3.0, 6.0, 10.0))))
def test_branch_and_bound_equals_the_milp_at_the_papers_size(seed, r0):
    problem, solution = with_uplinks(first_view(seed=seed, radio__min_u2u_rate=r0))
    ours = problem.rank(solution._replace(u2u=allocate_u2u(problem, solution, AMPLE)[0]))
    assert ours == pytest.approx(
        problem.rank(solution._replace(u2u=optimal_u2u(problem, solution)))
    )


@pytest.mark.parametrize("seed", range(10))
def test_lfss_gives_subchannels_only_to_links_that_it_serves(seed):
    problem, solution = with_uplinks(first_view(seed=seed, radio__min_u2u_rate=2.0))
    u2u = feasible_u2u(problem, problem.gains(solution.levels), solution.owners)
    assert u2u.any()
    assert (problem.served(solution._replace(u2u=u2u)) == u2u.any(axis=1)).all()


@pytest.mark.parametrize("seed", range(6))
def test_the_assignment_agrees_with_the_lp(seed):
    problem = SlotProblem(first_view(seed=seed, swarm__uavs=7 + 2 * seed, swarm__cus=seed))
    u2u = np.random.default_rng(seed).random((5, 10)) < 0.2
    solution = problem.start()._replace(u2u=u2u)
    ours, reference = (
        problem.rank(solution._replace(owners=assign(problem, solution))).sum_rate
        for assign in (assign_uplinks, assign_uplinks_by_lp)
    )
    assert ours == pytest.approx(reference)


@pytest.mark.parametrize("seed", range(15))
def test_the_speed_step_keeps_served_links_and_no_single_change_beats_it(seed):
    view = first_view(seed=seed, radio__min_u2u_rate=3.0, flight__max_speed_mps=60.0)
    problem, solution = with_uplinks(view)
    solution = solution._replace(u2u=allocate_u2u(problem, solution, AMPLE)[0])
    before, chosen = problem.rank(solution), choose_speeds(problem, solution)
    after = problem.rank(chosen)
    assert after.served == before.served
    assert after.sum_rate >= before.sum_rate
    for row, level in np.ndindex(view.level_snr.shape):
        levels = chosen.levels.copy()
        levels[row] = level
        assert problem.rank(chosen._replace(levels=levels)) <= (after.served, after.sum_rate + 1e-6)


def test_a_pair_gives_up_rate_to_keep_its_link():
    """The relay would like to fly toward the BS, and away from the UAV that it serves."""
    paths = listed([[600, 0, 80], [500, 0, 80]], [[900, 0, 60]])

    def relay_speed_mps(r0):
        view = first_view(uav=paths, radio__max_subchannels=1, radio__min_u2u_rate=r0)
        decision = scheduler("isasoa").decide(view)
        assert rank(view, decision)[0] == 1
        return decision.speeds_mps[0]

    assert relay_speed_mps(10.0) == 10
    assert relay_speed_mps(12.555) == pytest.approx(5, abs=1)


def test_a_lone_uav_hurries_toward_the_bs_and_lingers_when_leaving():
    view = first_view(uav=listed([[500, 0, 80], [200, 0, 80]], [[0, 200, 80], [0, 500, 80]]))
    assert scheduler("isasoa").decide(view).speeds_mps.tolist() == [10, 0]


def test_out_of_budget_it_says_so_and_still_keeps_its_links():
    assert not scheduler("isasoa").decide(first_view(radio__min_u2u_rate=3.0)).budget_exhausted
    view = first_view(radio__min_u2u_rate=3.0, scheduling__search_budget=200)
    decision = scheduler("isasoa").decide(view)
    assert decision.budget_exhausted
    senders = decision.uav_subchannels[decision.relays != DIRECT].any(axis=1).sum()
    assert rank(view, decision)[0] == senders > 0


def test_the_plain_form_reaches_the_same_decision():
    plain = {"scheduling__uplink_solver": "lp", "scheduling__u2u_solver": "milp"}
    views = [first_view(seed=3, radio__min_u2u_rate=5.0, **keys) for keys in ({}, plain)]
    fast, reference = (rank(view, scheduler("isasoa").decide(view)) for view in views)
    assert fast == pytest.approx(reference)
