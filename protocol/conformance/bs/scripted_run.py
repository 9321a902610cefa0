"""Flies one run against a BS with three fake agents, and keeps the transcript for the cases."""

import functools
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

import zmq

from protocol import messages as m
from protocol.conformance.bs.fake_agent import FakeAgent, Misbehaviour, TranscriptLine
from protocol.conformance.program import ProgramUnderTest
from protocol.fields import MAX_UAV_ID, VERSION
from protocol.transport.agent_link import AgentLink

Kind = TypeVar("Kind", bound=m.Message)

UAVS = (1, 2, 3)
ANSWER_S = 30.0
SILENCE_S = 45.0  # far longer than a BS in lockstep waits for an agent
LOOK_EVERY_S = 0.01
PROMPT_SHARE = 0.1  # of a slot. A BS may drop a beacon that the kit took longer to send.
LONGEST_RUN_S = 300.0
# What UAV 1 does in which slots. The other two behave.
SCRIPT: dict[int, Misbehaviour] = {
    **dict.fromkeys((2, 3, 4), "unknown"),
    6: "malformed",
    **dict.fromkeys((8, 9), "duplicate"),
    **dict.fromkeys((11, 12, 13), "late"),
    **dict.fromkeys((16, 17), "lose_data"),
    **dict.fromkeys((21, 22, 23), "silent"),
    26: "restart",
}


class ScriptedRun:
    """One run's transcript. `strangers` are the agents to reject, by the code that they are due."""

    def __init__(self, connect: Callable[[int], AgentLink], program: ProgramUnderTest) -> None:
        self.agents: list[FakeAgent] = []
        self.strangers: dict[str, FakeAgent] = {}
        self.trouble = "nothing"  # why the BS was given up on
        self.late_slots: set[int] = set()  # in which the kit itself may have answered late
        self._connect = connect
        self._program = program
        self._live: list[FakeAgent] = []

    def fly(self) -> None:
        try:
            first = self._add(FakeAgent(UAVS[0], lambda: self._connect(UAVS[0]), dict(SCRIPT)))
            self.agents.append(first)
            if not self._play(lambda: first.welcome or first.last_word, self._program.start_s):
                return
            self._send_strangers()
            for uav in UAVS[1:]:
                self.agents.append(self._add(FakeAgent(uav, functools.partial(self._connect, uav))))
            self._play(lambda: all(agent.last_word for agent in self.agents), LONGEST_RUN_S)
        finally:
            for agent in self._live:
                agent.link.close()

    @property
    def mission(self) -> m.Mission | None:
        welcome = self.agents[0].welcome
        return welcome.mission if welcome else None

    def said(
        self, kind: type[Kind], uav: int | None = None
    ) -> Iterator[tuple[TranscriptLine, Kind]]:
        for agent in self.agents:
            for line in agent.lines:
                if isinstance(line.message, kind) and uav in (None, line.uav):
                    yield line, line.message

    def _send_strangers(self) -> None:
        """Send the strangers while the BS awaits the other two, so that no clock hurries them."""
        for name, uav, versions in (
            ("version", UAVS[1], (VERSION + 1000,)),
            ("unknown_uav", MAX_UAV_ID, (VERSION,)),
            ("duplicate_id", UAVS[0], (VERSION,)),
        ):
            connect = functools.partial(self._connect, uav if uav in UAVS else UAVS[-1])
            self.strangers[name] = self._add(FakeAgent(uav, connect, versions=versions))
        strangers = self.strangers.values()
        self._play(lambda: all(s.welcome or s.last_word for s in strangers), ANSWER_S)
        for stranger in strangers:
            self._live.remove(stranger)
            stranger.link.close()

    def _add(self, agent: FakeAgent) -> FakeAgent:
        self._live.append(agent)
        return agent

    def _play(self, done: Callable[[], object], limit_s: float) -> bool:
        began_s = heard_s = looked_s = time.monotonic()
        while not done():
            exit_reason, now_s = self._program.exit_reason(), time.monotonic()
            if zmq.select([agent.link.socket for agent in self._live], [], [], LOOK_EVERY_S)[0]:
                heard_s = now_s
            elif exit_reason:
                self.trouble = exit_reason
                return False
            if now_s - began_s > limit_s or (self.mission and now_s - heard_s > SILENCE_S):
                self.trouble = f"nothing for {now_s - heard_s:.0f} s"
                return False
            for agent in self._live:
                agent.turn()
            self._note_delay(time.monotonic() - looked_s)
            looked_s = now_s
        return True

    def _note_delay(self, delay_s: float) -> None:
        """Mark the slots as late if a request that was just answered may have waited too long."""
        mission = self.mission
        if mission and mission.clock == "realtime" and delay_s > PROMPT_SHARE * mission.slot_s:
            self.late_slots |= {agent.slot for agent in self.agents if agent.slot is not None}
