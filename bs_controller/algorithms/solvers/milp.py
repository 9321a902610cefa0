"""The allocation as a mixed-integer program, solved by HiGHS through cvxpy.

Subchannels are alike, so it counts how many hold each pair of an owner and a set of U2U senders.
"""

import cvxpy as cp
import numpy as np

from bs_controller.algorithms.solvers.problem import VACANT, SlotProblem, Solution, too_large
from radio_channel.arrays import Bools, Ints
from uav2x_common.errors import InputError

MARGIN = 1e-6  # HiGHS may miss a constraint by its tolerance


def optimal_allocation(problem: SlotProblem, solution: Solution) -> Solution:
    """Find the best owners and U2U links together, at the solution's speeds."""
    owners = np.append(problem.candidates, VACANT)
    most = np.append(np.full(len(owners) - 1, problem.max_subchannels), problem.subchannels)
    return _solve(problem, solution.levels, owners, most)


def optimal_u2u(problem: SlotProblem, solution: Solution) -> Bools:
    """Find the best U2U links beside the solution's owners: the paper's problem (26)."""
    found = _solve(problem, solution.levels, *np.unique(solution.owners, return_counts=True))
    u2u = np.empty_like(found.u2u)
    u2u[:, np.argsort(solution.owners, kind="stable")] = found.u2u
    return u2u


def _solve(problem: SlotProblem, levels: Ints, owners: Ints, most: Ints) -> Solution:
    links, gains = len(problem.senders), problem.gains(levels)
    if reason := too_large(links, len(owners)):
        raise InputError(reason)
    owner_index, subset = np.divmod(np.arange(len(owners) << links), 1 << links)
    column_owners = owners[owner_index]
    members = (subset >> np.arange(links)[:, None] & 1).astype(bool)
    uplink = gains.uplink_rates(column_owners, members)

    counts = cp.Variable(len(subset), integer=True, bounds=[0, problem.subchannels])
    objective = uplink @ counts
    owned = (owner_index == np.arange(len(owners))[:, None]).astype(float)
    constraints = [cp.sum(counts) == problem.subchannels, owned @ counts <= most]
    if links:
        served = cp.Variable(links, boolean=True)
        rates = gains.u2u_rates(column_owners, members) * members
        constraints += [
            rates @ counts >= problem.min_rate * (1 + MARGIN) * served,
            members.astype(float) @ counts <= problem.max_subchannels * served,
        ]
        objective += (uplink.max() * problem.subchannels + 1) * cp.sum(served)
    cp.Problem(cp.Maximize(objective), constraints).solve(solver=cp.HIGHS, mip_rel_gap=0.0)
    chosen = np.repeat(np.arange(len(subset)), np.rint(counts.value).astype(int))
    return Solution(column_owners[chosen], np.ascontiguousarray(members[:, chosen]), levels)
