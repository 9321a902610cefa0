"""The certified optimum of both allocations together, for small cases."""

from dataclasses import replace

from bs_controller.algorithms.isasoa import iterate
from bs_controller.algorithms.joint import Joint
from bs_controller.algorithms.solvers.milp import optimal_allocation
from bs_controller.algorithms.solvers.problem import SlotProblem, too_large
from bs_controller.algorithms.solvers.speeds import choose_speeds
from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.view import View


class Exact:
    """Finds the optimum at ISASOA's speeds. The speed step then follows, as in `joint`."""

    def decide(self, view: View) -> Decision:
        problem = SlotProblem(view)
        if too_large(len(problem.senders), len(problem.candidates) + 1):
            # A scenario that starts too large is refused, but UAVs drift to the edge in flight.
            return replace(Joint().decide(view), budget_exhausted=True)
        start, _ = iterate(problem)
        return problem.decision(choose_speeds(problem, optimal_allocation(problem, start)))
