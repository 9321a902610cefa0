"""Runs the cases for a BS, on the transcript of one run."""

from collections.abc import Callable, Collection, Iterator

from protocol.conformance.bs_decision_cases import DECISIONS
from protocol.conformance.bs_link_cases import LINK
from protocol.conformance.peer import Peer
from protocol.conformance.results import Result
from protocol.conformance.trial import Trial
from protocol.link import AgentLink

CASES = [*LINK.cases, *DECISIONS.cases]
REQUIREMENTS = [case.requirement for case in CASES]


def examine_bs(
    connect: Callable[[int], AgentLink], peer: Peer, only: Collection[str] = ()
) -> Iterator[Result]:
    trial = Trial(connect, peer)
    trial.fly()
    first, *rest = CASES  # Whether it is there at all is always reported.
    yield (welcomed := first.run(trial))
    for case in rest:
        if not only or case.requirement in only:
            yield case.skipped("the BS is not there") if welcomed.fatal else case.run(trial)
