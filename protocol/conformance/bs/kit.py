"""Runs the cases for a BS, on the transcript of one run."""

from collections.abc import Callable, Collection, Iterator

from protocol.conformance.bs.decision_cases import DECISIONS
from protocol.conformance.bs.link_cases import LINK
from protocol.conformance.bs.scripted_run import ScriptedRun
from protocol.conformance.program import ProgramUnderTest
from protocol.conformance.results import CaseResult
from protocol.transport.agent_link import AgentLink

CASES = [*LINK, *DECISIONS]
REQUIREMENTS = [case.requirement for case in CASES]


def run_bs_cases(
    connect: Callable[[int], AgentLink], program: ProgramUnderTest, only: Collection[str] = ()
) -> Iterator[CaseResult]:
    run = ScriptedRun(connect, program)
    run.fly()
    first, *rest = CASES  # Whether it is there at all is always reported.
    yield (welcomed := first.run(run))
    for case in rest:
        if not only or case.requirement in only:
            yield case.skipped("the BS is not there") if welcomed.fatal else case.run(run)
