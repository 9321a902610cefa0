"""Runs the cases for an agent. The agent is started afresh for each of three stages."""

import contextlib
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager

from protocol.conformance.agent.background_cases import TRANSFERS
from protocol.conformance.agent.data_cases import DATA
from protocol.conformance.agent.fake_bs import FakeBs, conformance_mission
from protocol.conformance.agent.flight_cases import FLIGHT
from protocol.conformance.agent.link_cases import FIRST_WELCOME, LINK, REFUSAL
from protocol.conformance.program import ProgramUnderTest
from protocol.conformance.results import CaseResult, MismatchError
from protocol.fields import Clock
from protocol.messages import End, Mission
from protocol.transport.listener import Listener

StartAgent = Callable[[Mission], AbstractContextManager[ProgramUnderTest]]
STAGES = (REFUSAL, [*FIRST_WELCOME, *DATA, *TRANSFERS, *LINK], FLIGHT)
NEVER_S = 1e6  # so that an agent does not give up on a kit that a busy host has stalled
REQUIREMENTS = [case.requirement for stage in STAGES for case in stage]


def run_agent_cases(
    listen: Callable[[], Listener],
    start: StartAgent,
    uav: int,
    flight_clock: Clock,
    only: Collection[str] = (),
) -> Iterator[CaseResult]:
    absent = False
    for stage in STAGES:
        if not (cases := [case for case in stage if not only or case.requirement in only]):
            continue
        if absent:
            yield from (case.skipped("the agent is not there") for case in cases)
            continue
        if stage is FLIGHT:
            mission = conformance_mission(flight_clock)
        else:
            mission = conformance_mission("realtime", bs_lost_s=NEVER_S)
        with contextlib.closing(FakeBs(listen, uav, mission)) as bs, start(mission) as bs.program:
            for case in cases:
                result = case.skipped("the agent is not there") if absent else case.run(bs)
                absent |= result.fatal
                yield result
            if bs.session and stage is not REFUSAL and not absent:
                _send_home(bs)


def _send_home(bs: FakeBs) -> None:
    """Land and end the run, or an agent that remembers it would refuse the next mission."""
    with contextlib.suppress(MismatchError):
        bs.await_phase("land", "landed")
    bs.send(End(seq=bs.next_seq()))
