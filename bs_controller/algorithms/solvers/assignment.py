"""ISASOA's first step, the paper's problem (25): give each subchannel to one U2I or CU link."""

import numpy as np

from bs_controller.algorithms.solvers.problem import VACANT, SlotProblem, Solution
from radio_channel.arrays import Ints


def assign_uplinks(problem: SlotProblem, solution: Solution) -> Ints:
    """Find the optimal assignment by sorting.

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
