"""The paper's Algorithm 2, for problem (26): the best U2U allocation beside given uplinks.

Solutions rank by links served, then by sum-rate. A link that is not served holds no subchannel.
A rate is kept as the product of its (1 + SINR) terms, which spares most logarithms.
"""

from typing import NamedTuple

import numpy as np

from bs_controller.algorithms.solvers.lfss import feasible_u2u
from bs_controller.algorithms.solvers.problem import SlotProblem, Solution
from radio_channel.arrays import Bools, Floats, Ints
from uav2x_common.kernel import inner_kernel, kernel

FREE = -1
TIE = 1e-9


class U2uProblem(NamedTuple):
    """The gains that matter once the uplinks and the speeds are fixed."""

    signal: Floats  # (links,)
    cross: Floats  # [from link, to link]
    leak: Floats  # (links,)
    noise: Floats  # (links, subchannels): with the owner's interference, the paper's A
    owners: Ints  # (subchannels,)
    owner_snr: Floats  # (subchannels,)
    needed: float  # 2 to the power R0
    max_subchannels: int


class Node(NamedTuple):
    """The search's one node, changed in place. The trail lets a backtrack undo fixings."""

    psi: Ints  # (links, subchannels): 0, 1 or FREE
    trail: Ints  # the number of fixed variables, and then their indices in the order of fixing
    heard: Floats  # (links, subchannels): noise and the interference of fixed variables
    term: Floats  # (links, subchannels): 1 + SINR
    leaked: Floats  # (subchannels,): 1 + the interference at the BS
    held: Ints  # (links,): subchannels fixed to 1
    have: Floats  # (links,): the rate from those
    bound: Floats  # (links,): the rate with the best free ones added
    weakest: Floats  # (links,): the least term that the bound added
    spare: Floats  # (links,): the best free term that it left out
    sorted_terms: Floats  # scratch


def allocate_u2u(problem: SlotProblem, solution: Solution, budget: int) -> tuple[Bools, int]:
    """Return the best allocation and the budget left, which is negative if the search was cut."""
    best = feasible_u2u(problem, problem.gains(solution.levels), solution.owners)
    if not best.any():  # No link reaches R0 even alone, so the search would end at its root.
        return best, budget - best.size
    served, sum_rate = problem.rank(solution._replace(u2u=best))
    root = _root(len(problem.senders), problem.subchannels, problem.max_subchannels)
    return best, _search(u2u_problem_of(problem, solution), root, best, served, sum_rate, budget)


def u2u_problem_of(problem: SlotProblem, solution: Solution) -> U2uProblem:
    gains, owners = problem.gains(solution.levels), solution.owners
    return U2uProblem(
        gains.signal,
        gains.cross,
        gains.leak,
        np.ascontiguousarray(1 + gains.at_relays[owners].T),
        owners,
        gains.at_bs[owners],
        2.0**problem.min_rate,
        problem.max_subchannels,
    )


@kernel
def _search(
    problem: U2uProblem, node: Node, best: Bools, best_served: int, best_rate: float, work: int
) -> int:
    """Search depth first, and improve the incumbent `best` in place. Return the work left."""
    pending = []  # for each branch still to try: the trail's length, the link and the subchannel
    while True:
        work -= best.size
        if work < 0:
            return work
        upper_rate = _bound_objective(problem, node)
        possible, served = _bound_links(problem, node)
        if served > best_served or (served == best_served and upper_rate > best_rate + TIE):
            best_served, best_rate = served, upper_rate
            best[:] = node.psi == 1

        # Unless this node can serve more links than the incumbent, it must serve all that it can.
        slack = upper_rate - best_rate - TIE if possible == best_served else np.inf
        if possible >= best_served and slack > 0:
            fixed_before = node.trail[0]
            _fix_variables(problem, node, slack)
            if node.trail[0] > fixed_before:
                continue
            link, subchannel = _branching_variable(problem, node, slack)
            if link >= 0:
                pending.append((node.trail[0], link, subchannel))
                _fix(node, link, subchannel, 1)
                continue

        if not pending:
            return work
        _backtrack(problem, node, *pending.pop())


def _root(links: int, subchannels: int, max_subchannels: int) -> Node:
    """Make the root node, outside numba, which takes seconds to compile the making of arrays."""
    return Node(
        psi=np.full((links, subchannels), FREE),
        trail=np.zeros(links * subchannels + 1, np.int64),
        heard=np.empty((links, subchannels)),
        term=np.empty((links, subchannels)),
        leaked=np.empty(subchannels),
        held=np.empty(links, np.int64),
        have=np.empty(links),
        bound=np.empty(links),
        weakest=np.empty(links),
        spare=np.empty(links),
        sorted_terms=np.empty(max_subchannels + 1),
    )


@inner_kernel
def _fix(node: Node, link: int, subchannel: int, value: int) -> None:
    node.psi[link, subchannel] = value
    node.trail[0] += 1
    node.trail[node.trail[0]] = link * node.psi.shape[1] + subchannel


@inner_kernel
def _bound_objective(problem: U2uProblem, node: Node) -> float:
    """Bound the sum-rate by (31), with the interference of the fixed variables alone."""
    links, subchannels = node.psi.shape
    sum_rate = 0.0
    for k in range(subchannels):
        node.leaked[k] = 1.0
        for link in range(links):
            node.heard[link, k] = problem.noise[link, k]
        for sender in range(links):
            if node.psi[sender, k] == 1:
                node.leaked[k] += problem.leak[sender]
                for link in range(links):
                    node.heard[link, k] += problem.cross[sender, link]
        sum_rate += np.log2(1 + problem.owner_snr[k] / node.leaked[k])
    return sum_rate


@inner_kernel
def _bound_links(problem: U2uProblem, node: Node) -> tuple[int, int]:
    """Count the links that can still be served, by (32), and those that already are.

    The second takes every free variable as 0. Either is -1 where that would leave a link with
    subchannels and under R0.
    """
    links, subchannels = node.psi.shape
    possible = served = 0
    feasible = True
    top = node.sorted_terms
    for link in range(links):
        held, have = 0, 1.0
        top[:] = 1.0
        for k in range(subchannels):
            if node.psi[link, k] == 0:
                continue
            node.term[link, k] = term = 1 + problem.signal[link] / node.heard[link, k]
            if node.psi[link, k] == 1:
                held, have = held + 1, have * term
                continue
            for place in range(len(top)):
                if term > top[place]:
                    top[place], term = term, top[place]
        room = problem.max_subchannels - held
        if room < 0:
            return -1, -1
        bound = have
        for place in range(room):
            bound *= top[place]
        if held and bound < problem.needed:
            return -1, -1
        node.held[link], node.have[link], node.bound[link] = held, have, bound
        node.weakest[link], node.spare[link] = top[max(room - 1, 0)], top[room]
        possible += bound >= problem.needed
        served += have >= problem.needed
        feasible &= held == 0 or have >= problem.needed
    return possible, served if feasible else -1


@inner_kernel
def _kept_share(problem: U2uProblem, node: Node, link: int, k: int) -> float:
    """Work out what is left of the owner's term if this link joins: the paper's 2^-p1."""
    snr, leaked = problem.owner_snr[k], node.leaked[k]
    return float((1 + snr / (leaked + problem.leak[link])) / (1 + snr / leaked))


@inner_kernel
def _fix_variables(problem: U2uProblem, node: Node, slack: float) -> None:
    """Fix free variables by the objective and by the U2U constraint (Section V-B)."""
    links, subchannels = node.psi.shape
    least_share = 2.0**-slack
    for link in range(links):
        full = node.held[link] == problem.max_subchannels
        required = node.held[link] > 0 or slack < np.inf
        for k in range(subchannels):
            if node.psi[link, k] != FREE:
                continue
            bound, term = node.bound[link], node.term[link, k]
            in_bound = term >= node.weakest[link]
            if (
                full
                or (bound if in_bound else bound * term / node.weakest[link]) < problem.needed
                or _kept_share(problem, node, link, k) <= least_share
                or _drowns_another(problem, node, link, k)
            ):
                _fix(node, link, k, 0)
            elif required and in_bound and bound / term * node.spare[link] < problem.needed:
                _fix(node, link, k, 1)


@inner_kernel
def _drowns_another(problem: U2uProblem, node: Node, sender: int, k: int) -> bool:
    for link in range(node.psi.shape[0]):
        if node.psi[link, k] == 1:
            term = 1 + problem.signal[link] / (node.heard[link, k] + problem.cross[sender, link])
            if node.bound[link] / node.term[link, k] * term < problem.needed:
                return True
    return False


@inner_kernel
def _branching_variable(problem: U2uProblem, node: Node, slack: float) -> tuple[int, int]:
    """Finish the link that was begun, or begin the one with the fewest choices."""
    links, subchannels = node.psi.shape
    chosen, fewest = -1, subchannels + 1
    for link in range(links):
        if node.have[link] < problem.needed <= node.bound[link]:
            choices = 0
            if node.held[link] == 0:
                for k in range(subchannels):
                    choices += node.psi[link, k] == FREE
            if choices < fewest:
                chosen, fewest = link, choices
    subchannel, best_merit = -1, -1.0
    for k in range(subchannels if chosen >= 0 else 0):
        if node.psi[chosen, k] == FREE:
            term = node.term[chosen, k]
            merit = term if slack == np.inf else _kept_share(problem, node, chosen, k)
            if merit > best_merit:
                subchannel, best_merit = k, merit
    return chosen, subchannel


@inner_kernel
def _backtrack(problem: U2uProblem, node: Node, fixed: int, link: int, subchannel: int) -> None:
    """Go to the branch with 0. It is 0 on twin subchannels too, where 1 would mirror the first."""
    links, subchannels = node.psi.shape
    for entry in range(fixed + 1, node.trail[0] + 1):
        node.psi[node.trail[entry] // subchannels, node.trail[entry] % subchannels] = FREE
    node.trail[0] = fixed
    for k in range(subchannels):
        twin = k != subchannel and problem.owners[k] == problem.owners[subchannel]
        for other in range(links if twin else 0):
            twin &= node.psi[other, k] == node.psi[other, subchannel]
        if twin:
            _fix(node, link, k, 0)
    _fix(node, link, subchannel, 0)
