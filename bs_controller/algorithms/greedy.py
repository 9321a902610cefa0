"""The baseline of the paper's Section VI: a many-to-many matching of selfish U2U links."""

import numpy as np

from bs_controller.algorithms.solvers.assignment import assign_uplinks
from bs_controller.algorithms.solvers.problem import SlotProblem, Solution
from bs_controller.algorithms.solvers.speeds import choose_speeds
from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.view import View


class Greedy:
    """Gives the uplinks to the strongest links, and lets the U2U links choose for themselves.

    In rounds, each U2U link under R0 proposes to the subchannel that is best for its own rate.
    It keeps what it took, even if it stays short.
    """

    def decide(self, view: View) -> Decision:
        problem = SlotProblem(view)
        return problem.decision(choose_speeds(problem, match(problem)))


def match(problem: SlotProblem) -> Solution:
    solution = problem.start()
    solution = solution._replace(owners=assign_uplinks(problem, solution))
    gains, u2u = problem.gains(solution.levels), solution.u2u
    for _ in range(problem.max_subchannels):
        for link, held in enumerate(u2u):
            rates = gains.u2u_rates(solution.owners, u2u)[link]
            offers = np.where(held, 0.0, rates)
            if rates[held].sum() < problem.min_rate and offers.any():
                held[offers.argmax()] = True
    return solution
