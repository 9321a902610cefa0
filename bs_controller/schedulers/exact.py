"""The certified optimum of both allocations together, for small cases."""

from bs_controller.decision import Decision
from bs_controller.schedulers.isasoa import iterate
from bs_controller.schedulers.milp import optimal_allocation
from bs_controller.schedulers.problem import SlotProblem
from bs_controller.schedulers.speeds import choose_speeds
from bs_controller.view import View


class Exact:
    """Optimal at the speeds that ISASOA picks. The speed step then follows, as in `joint`."""

    def decide(self, view: View) -> Decision:
        problem = SlotProblem(view)
        start, _ = iterate(problem)
        return problem.decision(choose_speeds(problem, optimal_allocation(problem, start)))
