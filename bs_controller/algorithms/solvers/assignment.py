"""ISASOA's first step: give each subchannel to one U2I or CU link."""

import numpy as np

from bs_controller.algorithms.solvers.problem import VACANT, SlotProblem, Solution
from radio_channel.arrays import Ints


def assign_uplinks(problem: SlotProblem, solution: Solution) -> Ints:
    """The optimal assignment, found by sorting.

    The BS predicts one gain for all subchannels, and log(1 + S / (1 + I)) rises with S faster
    where I is lower. So the strongest link takes the quietest subchannels, and so on down.
    """
    gains = problem.gains(solution.levels)
    strongest = problem.candidates[(-gains.at_bs[problem.candidates]).argsort(kind="stable")]
    takers = strongest.repeat(problem.max_subchannels)[: problem.subchannels]
    quietest = (gains.leak @ solution.u2u).argsort(kind="stable")
    owners = np.full(problem.subchannels, VACANT)
    owners[quietest[: len(takers)]] = takers
    return owners


def assign_uplinks_by_lp(problem: SlotProblem, solution: Solution) -> Ints:
    """The paper's relaxed linear program, as a reference."""
    import cvxpy as cp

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
