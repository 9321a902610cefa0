"""Experiments that each change one thing, to find why the paper's percentages do not reproduce."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bs_controller.algorithms.greedy import match
from bs_controller.algorithms.isasoa import iterate
from bs_controller.algorithms.solvers.problem import SlotProblem
from bs_controller.algorithms.solvers.speeds import choose_speeds
from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.view import View
from uav2x.experiments.claims import U2U, gain, mean_u2u_rate
from uav2x.experiments.paper import PaperPoint, PaperResults

HEADER = ("claim", "paper", "change", "result", "outage")


class QuietGreedy:
    """A greedy scheduler in which a U2U link that stays under R0 gives its subchannels up."""

    def decide(self, view: View) -> Decision:
        problem = SlotProblem(view)
        solution = match(problem)
        solution.u2u[~problem.served(solution)] = False
        return problem.decision(choose_speeds(problem, solution))


class SilentAtTheEnd:
    """An ISASOA scheduler that gives no uplink to a UAV at the end of its path."""

    def decide(self, view: View) -> Decision:
        problem = SlotProblem(view)
        finished = np.flatnonzero(view.steering.remaining_m == 0)
        problem.candidates = np.setdiff1d(problem.candidates, finished)
        return problem.decision(*iterate(problem))


class Experiment(NamedTuple):
    """The gain of `better` over `worse`. With no `worse`, the mean rate of a U2U link."""

    change: str
    better: PaperPoint
    worse: PaperPoint | None
    metric: str = "mean_sum_rate"

    def setting(self, change: str, key: str, value: object) -> "Experiment":
        """Return the same comparison, with that scenario key set on both of its sides."""
        changes = ((key, value),)
        worse = self.worse and self.worse._replace(changes=changes)
        return Experiment(change, self.better._replace(changes=changes), worse, self.metric)


ISASOA, GREEDY, JOINT = PaperPoint(), PaperPoint("greedy"), PaperPoint("joint")
UNCHANGED, BY_JOINT = "none", "joint in place of ISASOA"
OVER_GREEDY = Experiment(UNCHANGED, ISASOA, GREEDY)
BY_DEADLINE = Experiment(UNCHANGED, ISASOA, PaperPoint(slots=30))
BY_HEIGHT = Experiment(UNCHANGED, ISASOA, PaperPoint(max_height_m=100.0))
GREEDYS_U2U = Experiment(UNCHANGED, GREEDY, ISASOA, U2U)
BY_SPEED = Experiment(UNCHANGED, PaperPoint(max_speed_mps=40.0), PaperPoint(max_speed_mps=30.0))
BY_SILENCE = "greedy silences the links that it cannot serve"
R0 = "radio.min_u2u_rate"
# By the claim, and what the paper gives for it.
EXPERIMENTS = {
    ("ISASOA over greedy", "+10%"): (
        OVER_GREEDY,
        Experiment(BY_SILENCE, ISASOA, PaperPoint(QuietGreedy)),
        Experiment(BY_JOINT, JOINT, GREEDY),
        OVER_GREEDY.setting("R0 = 3", R0, 3.0),
        OVER_GREEDY.setting("R0 = 1", R0, 1.0),
    ),
    ("T = 50 over T = 30", "+7%"): (
        BY_DEADLINE,
        BY_DEADLINE.setting("no uplink at the end of the path", "scheduler", SilentAtTheEnd),
        BY_DEADLINE.setting("the BS at 100 m, not 25 m", "site.bs_height_m", 100.0),
    ),
    ("200 m over 100 m", "+3%"): (
        BY_HEIGHT,
        BY_HEIGHT.setting("line of sight saves 0 dB, not 19 dB", "radio.los_excess_db", 20.0),
        BY_HEIGHT.setting("the BS at 0 m, not 25 m", "site.bs_height_m", 0.0),
        BY_HEIGHT.setting("the BS at 50 m", "site.bs_height_m", 50.0),
        BY_HEIGHT.setting("the BS at 100 m", "site.bs_height_m", 100.0),
    ),
    ("Greedy's U2U rate over ISASOA's", "+5%"): (
        GREEDYS_U2U,
        Experiment(BY_SILENCE, PaperPoint(QuietGreedy), ISASOA, U2U),
        Experiment(BY_JOINT, GREEDY, JOINT, U2U),
        GREEDYS_U2U.setting("R0 = 3", R0, 3.0),
        GREEDYS_U2U.setting("R0 = 1", R0, 1.0),
    ),
    ("Mean U2U rate, bit/s/Hz", "over 10"): (
        Experiment(UNCHANGED, ISASOA, None),
        Experiment(BY_JOINT, JOINT, None),
    ),
    ("v_max = 40 over 30", "under +1%"): (
        BY_SPEED,
        BY_SPEED.setting("paths of 150 m, not 300 m", "swarm.path_m", 150.0),
    ),
}


def cause_points() -> list[PaperPoint]:
    pairs = ((one.better, one.worse) for group in EXPERIMENTS.values() for one in group)
    return [point for pair in pairs for point in pair if point]


def cause_rows(measured: PaperResults) -> Iterator[list[str]]:
    """Yield the rows of causes.csv. The outage is that of the side which is not greedy."""
    for claim, experiments in EXPERIMENTS.items():
        for change, better, worse, metric in experiments:
            if worse:
                result = gain(measured, better, worse, metric).text("+.1%")
            else:
                result = mean_u2u_rate(measured, better).text(".2f")
            optimised = worse if worse and metric == U2U else better
            outage = measured.outage(optimised)
            yield [*claim, change, result, outage.shortfall or f"{outage.mean:.0%}"]
