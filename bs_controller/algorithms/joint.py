"""Optimises the uplinks and the U2U links together, starting from ISASOA's answer.

Each move removes a few U2U links, places them elsewhere, and refills the subchannels that it
disturbed with the strongest uplinks that the links can bear. Simulated annealing accepts moves.
The annealing restarts until two later runs reach the best layout again, or the budget runs out.
"""

import numpy as np

from bs_controller.algorithms.isasoa import iterate
from bs_controller.algorithms.solvers.layout import (
    Constraints,
    Layout,
    all_hold,
    clear_around,
    copy,
    export,
    give,
    holds,
    lift,
    make_layout,
    sit,
    worth_of,
)
from bs_controller.algorithms.solvers.problem import VACANT, SlotProblem, Solution
from bs_controller.algorithms.solvers.speeds import choose_speeds
from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.view import View
from uav2x_common.kernel import inner_kernel, kernel

# Temperatures in bit/s/Hz. An uplink is worth about 6, so early moves may give one up.
HOT, COLD = 2.0, 0.03
MOVES_PER_LINK = 160  # in one cooling
CONFIRMATIONS = 2
TIE = 0.01


class Joint:
    """Anneals ISASOA's answer, and never ranks below it, whenever its budget stops it."""

    def decide(self, view: View) -> Decision:
        problem = SlotProblem(view)
        start, _ = iterate(problem)
        if not len(problem.senders) or problem.min_rate == 0:
            return problem.decision(start)
        gains = problem.gains(start.levels)
        strongest = problem.candidates[np.argsort(-gains.at_bs[problem.candidates], kind="stable")]
        constraints = Constraints(gains, strongest, 2.0**problem.min_rate, problem.max_subchannels)
        found = start._replace(owners=start.owners.copy(), u2u=start.u2u.copy())
        settled = _anneal(constraints, found, view.settings.joint_budget)
        best = max(start, choose_speeds(problem, found), key=problem.rank)
        return problem.decision(best, budget_exhausted=not settled)


@kernel
def _anneal(constraints: Constraints, found: Solution, moves: int) -> bool:
    """Improve the subchannels of `found` in place. Return whether it settled within its moves."""
    np.random.seed(0)  # numba's own generator, for this thread
    now = make_layout(constraints, found.owners, found.u2u)
    trial = make_layout(constraints, found.owners, found.u2u)
    best, confirmations = worth_of(constraints.gains, now), 0
    while moves > 0 and confirmations < CONFIRMATIONS:
        cooling = min(moves, MOVES_PER_LINK * max(len(found.u2u), 5))
        moves -= cooling
        before = best
        best = _cool(constraints, now, trial, cooling, best, found)
        # A layout that leaves a link out may be a trap, so it never counts as confirmed.
        if best > before + TIE:
            confirmations = 0
        elif worth_of(constraints.gains, now) > best - TIE and (now.seats[:, 0] >= 0).all():
            confirmations += 1
    return confirmations == CONFIRMATIONS


@inner_kernel
def _cool(
    constraints: Constraints, now: Layout, trial: Layout, moves: int, best: float, found: Solution
) -> float:
    worth = worth_of(constraints.gains, now)
    for move in range(moves):
        copy(now, trial)
        if not _shake(constraints, trial):
            continue
        _refill(constraints, trial)
        trial_worth = worth_of(constraints.gains, trial)
        temperature = HOT * (COLD / HOT) ** (move / moves)
        if trial_worth < worth + temperature * np.log(np.random.random()):
            continue
        copy(trial, now)
        worth = trial_worth
        if worth > best:
            best = worth
            export(now, found)
    return best


@inner_kernel
def _shake(constraints: Constraints, layout: Layout) -> bool:
    """Lift up to three links and put them down again, then try one that is not served."""
    links = len(layout.seats)
    lifted = (np.random.randint(links), np.random.randint(links), np.random.randint(links))
    count = 1 + np.random.randint(3)
    served = 0
    for index in range(count):
        served -= layout.seats[lifted[index], 0] >= 0
        lift(layout, lifted[index])
    offset = np.random.randint(links)
    for step in range(links):
        link = (offset + step) % links
        if layout.seats[link, 0] < 0 and link not in lifted:
            served += _put_down(constraints, layout, link)
            break
    for index in range(count):
        if layout.seats[lifted[index], 0] < 0:
            served += _put_down(constraints, layout, lifted[index])
    return served >= 0


@inner_kernel
def _put_down(constraints: Constraints, layout: Layout, link: int) -> bool:
    """Seat a link on random subchannels, half of the time beside another link."""
    links, per_link = layout.seats.shape
    for _ in range(4):
        bearable = True
        for seat in range(per_link):
            k = layout.seats[np.random.randint(links), np.random.randint(per_link)]
            if k < 0 or np.random.random() < 0.5:
                k = np.random.randint(len(layout.owners))
            if layout.first[k] >= 0 and layout.first[k] // per_link == link:
                break
            sit(layout, link, seat, k)
            clear_around(layout, k)
            bearable = all_hold(constraints, layout, k, link)
            if not bearable or (np.random.random() < 0.6 and holds(constraints, layout, link)):
                break
        if bearable and holds(constraints, layout, link):
            return True
        lift(layout, link)
    return False


@inner_kernel
def _refill(constraints: Constraints, layout: Layout) -> None:
    """Give owners to the vacant subchannels. Shared ones go first, as few owners suit them."""
    subchannels = len(layout.owners)
    for k in range(subchannels):
        if layout.first[k] < 0:
            give(layout, k, VACANT)
    offset, stride = np.random.randint(subchannels), 1 - 2 * np.random.randint(2)
    for step in range(subchannels):
        k = (offset + stride * step) % subchannels
        if layout.first[k] < 0 or layout.owners[k] != VACANT:
            continue
        for owner in constraints.strongest:
            if layout.owned[owner] < constraints.max_subchannels:
                layout.owners[k] = owner
                bearable = all_hold(constraints, layout, k, -1)
                layout.owners[k] = VACANT
                # Passing one over now and then leaves it, or the link's slack, to another.
                if bearable and np.random.random() < 0.85:
                    give(layout, k, owner)
                    break
    k = 0
    for owner in constraints.strongest:
        while k < subchannels and layout.owned[owner] < constraints.max_subchannels:
            if layout.first[k] < 0:
                give(layout, k, owner)
            k += 1
