"""ISASOA, the paper's Algorithm 3: uplinks, U2U links and speeds in turn, until nothing gains."""

from pkgutil import resolve_name

from bs_controller.algorithms.solvers.assignment import assign_uplinks
from bs_controller.algorithms.solvers.branch_and_bound import allocate_u2u
from bs_controller.algorithms.solvers.problem import Rank, SlotProblem, Solution
from bs_controller.algorithms.solvers.speeds import choose_speeds
from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.view import View

# The reference solvers need cvxpy. Like the schedulers, they are imported when they are chosen.
UPLINKS_BY_LP = "bs_controller.algorithms.solvers.lp:assign_uplinks_by_lp"
U2U_BY_MILP = "bs_controller.algorithms.solvers.milp:optimal_u2u"


class Isasoa:
    """The paper's iterative subchannel allocation and speed optimisation, for problem (24)."""

    def decide(self, view: View) -> Decision:
        problem = SlotProblem(view)
        return problem.decision(*iterate(problem))


def iterate(problem: SlotProblem) -> tuple[Solution, bool]:
    """Run Algorithm 3. Return the best complete iteration, and whether the budget ran out."""
    settings = problem.view.settings
    assign = resolve_name(UPLINKS_BY_LP) if settings.uplink_solver == "lp" else assign_uplinks
    budget = settings.search_budget
    solution = best = problem.start()
    best_rank = Rank(-1, 0.0)
    while True:
        solution = solution._replace(owners=assign(problem, solution))
        if settings.u2u_solver == "milp":
            u2u = resolve_name(U2U_BY_MILP)(problem, solution)
        else:
            u2u, budget = allocate_u2u(problem, solution, budget)
        solution = choose_speeds(problem, solution._replace(u2u=u2u))

        rank = problem.rank(solution)
        worthwhile = rank > (best_rank.served, best_rank.sum_rate + settings.epsilon)
        if rank > best_rank:
            best, best_rank = solution, rank
        if not worthwhile or budget < 0:
            return best, budget < 0
