"""The compiled searches have scalar forms of the SINR. Each must agree with `Reception`."""

import numpy as np
import pytest

from bs_controller.algorithms.solvers import branch_and_bound, layout, speeds
from bs_controller.algorithms.solvers.assignment import assign_uplinks
from bs_controller.algorithms.solvers.problem import SlotProblem
from tests.support.scenarios import first_view

HAIR = 1e-6


@pytest.fixture(params=range(5))
def case(request):
    """Five U2U links on random subchannels beside the uplinks, and what each receiver hears."""
    problem, random = (
        SlotProblem(first_view(seed=request.param)),
        np.random.default_rng(request.param),
    )
    u2u = np.array([random.permutation(10) < 2 for _ in problem.senders])
    solution = problem.start()._replace(owners=assign_uplinks(problem, problem.start()), u2u=u2u)
    return problem, solution, problem.view.predict(problem.decision(solution))


def test_the_array_form(case):
    problem, solution, heard = case
    rates = problem.gains(solution.levels).u2u_rates(solution.owners, solution.u2u)
    assert (rates * solution.u2u).sum(axis=1) == pytest.approx(heard.rates[problem.senders])
    assert problem.rank(solution).sum_rate == pytest.approx(heard.sum_rate)


def test_branch_and_bound(case):
    problem, solution, heard = case
    u2u_problem = branch_and_bound.u2u_problem_of(problem, solution)._replace(needed=1.0)
    node = branch_and_bound._root(*solution.u2u.shape, problem.max_subchannels)
    node.psi[:] = solution.u2u
    sum_rate = branch_and_bound._bound_objective.py_func(u2u_problem, node)
    branch_and_bound._bound_links.py_func(u2u_problem, node)
    assert sum_rate == pytest.approx(heard.sum_rate)
    assert np.log2(node.have) == pytest.approx(heard.rates[problem.senders])


def test_the_annealing(case):
    problem, solution, heard = case
    gains = problem.gains(solution.levels)
    constraints = layout.Constraints(gains, problem.candidates, 1.0, 2)
    placed = layout.make_layout(constraints, solution.owners, solution.u2u)
    links_worth = layout.LINK_WORTH * problem.subchannels * len(problem.senders)
    assert layout.worth_of.py_func(gains, placed) - links_worth == pytest.approx(heard.sum_rate)
    for link, rate in enumerate(heard.rates[problem.senders]):
        under, over = (constraints._replace(needed=2 ** (rate + off)) for off in (-HAIR, HAIR))
        assert layout.holds.py_func(under, placed, link)
        assert not layout.holds.py_func(over, placed, link)


def test_the_speed_search(case):
    problem, solution, heard = case
    sending = problem.decision(solution).sending
    rows, levels = np.arange(len(sending)), np.zeros(len(sending), dtype=int)
    for link, rate in enumerate(heard.rates[problem.senders]):
        served = np.arange(len(problem.senders)) == link
        search = speeds._speed_problem(problem, rows, sending, problem.view.level_snr, served)
        under, over = (search._replace(needed=2 ** (rate + off)) for off in (-HAIR, HAIR))
        assert speeds._links_hold.py_func(under, levels)
        assert not speeds._links_hold.py_func(over, levels)
    found = speeds._objective.py_func(search, levels)
    assert found == pytest.approx(heard.sum_rate, abs=1e-4)
