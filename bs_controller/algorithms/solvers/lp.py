"""The paper's linear program (28) for the uplinks, solved by HiGHS through cvxpy."""

import cvxpy as cp
import numpy as np

from bs_controller.algorithms.solvers.problem import VACANT, SlotProblem, Solution
from radio_channel.arrays import Ints


def assign_uplinks_by_lp(problem: SlotProblem, solution: Solution) -> Ints:
    """Solve (28), whose vertices are integral (Theorem 2), as a reference for `assign_uplinks`."""
    if not len(problem.candidates):
        return np.full(problem.subchannels, VACANT)
    gains = problem.gains(solution.levels)
    rates = gains.uplink_rates(problem.candidates[:, None], solution.u2u)
    share = cp.Variable(rates.shape, bounds=[0, 1])
    program = cp.Problem(
        cp.Maximize(cp.sum(cp.multiply(rates, share))),
        [cp.sum(share, axis=0) <= 1, cp.sum(share, axis=1) <= problem.max_subchannels],
    )
    # Subchannels tie, so only a vertex is integral: an interior-point method returns fractions.
    program.solve(solver=cp.HIGHS, highs_options={"solver": "simplex"})
    taken = share.value.max(axis=0) > 0.5
    return np.where(taken, problem.candidates[share.value.argmax(axis=0)], VACANT)
