"""Flies one plan against a BS with fake agents, and keeps what the cases need."""

import functools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import zmq

from protocol import messages as m
from protocol.conformance.bs.fake_agent import FakeAgent, Role
from protocol.conformance.bs.plans import UAVS, Plan
from protocol.conformance.bs.transcript import Transcript
from protocol.conformance.program import ProgramUnderTest
from protocol.conformance.running import heed_interrupt
from protocol.fields import MAX_UAV_ID, VERSION
from protocol.transport.agent_link import AgentLink
from uav2x_common.geometry.path import Vector

# A link has the key of that UAV, a key that is on no list, or no key.
Connect = Callable[[int | Literal["unlisted", "none"]], AgentLink]

ANSWER_S = 20.0
REFUSAL_S = 3.0  # in which a BS that lets a wrong key in would have said something
SILENCE_S = 45.0  # far longer than a BS in lockstep usually waits for an agent
LOOK_EVERY_S = 0.01
PROMPT_SHARE = 0.1  # of a slot. A BS may drop a beacon that the kit took longer to send.
LONGEST_RUN_S = 300.0
TWIN_SLOT = 1


@dataclass(frozen=True)
class Bs:
    """One start of the BS under test."""

    connect: Connect
    program: ProgramUnderTest
    has_keys: bool = False


@dataclass(frozen=True)
class Snapshot:
    """Where one UAV is at the end of a round, and the ways that it may hold."""

    position_m: Vector
    ways_m: dict[int, list[Vector]]  # by number


@dataclass
class ScriptedRun(Transcript):
    agents: dict[int, FakeAgent] = field(default_factory=dict)
    strangers: dict[str, FakeAgent] = field(default_factory=dict)  # by what is wrong with each
    trouble: str = ""  # why the BS was given up on
    late_slots: set[int] = field(default_factory=set)  # in which the kit may have answered late
    longest_stall_s: float = 0.0  # of the kit
    listening_hosts: list[str] | None = None
    has_keys: bool = False
    killed_at: int | None = None  # as an index of `lines`
    rounds: list[dict[int, Snapshot]] = field(default_factory=list)

    @property
    def mission(self) -> m.Mission | None:
        welcome = self.agents[UAVS[0]].welcome
        return welcome.mission if welcome else None

    @property
    def is_lockstep(self) -> bool:
        return self.mission is not None and self.mission.clock == "lockstep"


def fly(plan: Plan, bs: Bs) -> ScriptedRun:
    player = _Player(plan, bs)
    try:
        player.play()
    finally:
        for agent in player.live:
            agent.close()
    return player.run


class _Player:
    def __init__(self, plan: Plan, bs: Bs) -> None:
        self.run = ScriptedRun(has_keys=bs.has_keys)
        self.live: list[FakeAgent] = []
        self._plan, self._bs = plan, bs
        self._seen_lines = 0

    def play(self) -> None:
        run, plan, program = self.run, self._plan, self._bs.program
        first = self._add_agent(plan.roles[0])
        if not self._play_until(lambda: first.welcome or first.last_word, program.start_s):
            return
        run.listening_hosts = program.listening_hosts() if program.listening_hosts else None
        if plan.has_strangers:
            self._send_strangers()
        for role in plan.roles[1:]:
            self._add_agent(role)
        if plan.kill_slot is not None:
            self._kill_after_an_ack(plan.kill_slot)
            return
        if plan.has_strangers and not run.is_lockstep:
            self._play_until(lambda: (first.slot or 0) >= TWIN_SLOT or first.last_word)
            self._add_stranger("is a twin in the run", Role(UAVS[1]), UAVS[1])
        agents = run.agents.values()
        self._play_until(lambda: all(one.last_word or one.back_s == math.inf for one in agents))

    def _send_strangers(self) -> None:
        """Send the strangers while the BS awaits the other two, so that no clock hurries them."""
        for fault, role, key in (
            ("has a later version", Role(UAVS[1], versions=(VERSION + 1, VERSION + 1000)), UAVS[1]),
            ("has an earlier version", Role(UAVS[1], versions=(VERSION - 1,)), UAVS[1]),
            ("has the next ID", Role(UAVS[-1] + 1), UAVS[-1]),
            ("has the last ID", Role(MAX_UAV_ID), UAVS[-1]),
            ("is a twin", Role(UAVS[0]), UAVS[0]),
        ):
            self._add_stranger(fault, role, key)
        if self._bs.has_keys:
            self._add_stranger("has another UAV's key", Role(UAVS[1]), UAVS[2])
        strangers = list(self.run.strangers.values())
        self._play_until(lambda: all(one.welcome or one.last_word for one in strangers), ANSWER_S)
        if self._bs.has_keys:
            self._add_stranger("has a key that is not listed", Role(UAVS[1]), "unlisted")
            self._add_stranger("has no key", Role(UAVS[2]), "none")
            self._play_until(lambda: False, REFUSAL_S)
        self.run.trouble = ""
        for stranger in self.run.strangers.values():
            self.live.remove(stranger)
            stranger.close()

    def _kill_after_an_ack(self, slot: int) -> None:
        run, program = self.run, self._bs.program

        def is_acknowledged() -> bool:
            return any((line.slot or 0) >= slot for line, _ in run.said(m.Ack))

        if program.kill_and_restart and self._play_until(is_acknowledged):
            program.kill_and_restart()
            run.killed_at, old = len(run.lines), {one: one.welcome for one in run.agents.values()}
            self._play_until(lambda: all(one.welcome != old[one] for one in old), program.start_s)

    def _add_agent(self, role: Role) -> FakeAgent:
        connect = functools.partial(self._bs.connect, role.uav)
        self.run.agents[role.uav] = agent = FakeAgent(role, connect, self.run)
        self.live.append(agent)
        return agent

    def _add_stranger(self, fault: str, role: Role, key: int | Literal["unlisted", "none"]) -> None:
        aside = Transcript(bad_frames=self.run.bad_frames)
        self.run.strangers[fault] = FakeAgent(role, lambda: self._bs.connect(key), aside)
        self.live.append(self.run.strangers[fault])

    def _play_until(self, is_done: Callable[[], object], limit_s: float = LONGEST_RUN_S) -> bool:
        run = self.run
        began_s = heard_s = looked_s = time.monotonic()
        while not is_done():
            heed_interrupt()
            exit_reason, now_s = self._bs.program.exit_reason(), time.monotonic()
            sockets = [agent.link.socket for agent in self.live if agent.back_s < now_s]
            if zmq.select(sockets, [], [], LOOK_EVERY_S)[0]:
                heard_s = now_s
            elif exit_reason:
                run.trouble = exit_reason
                return False
            is_running = run.mission and run.killed_at is None
            if now_s - began_s > limit_s or (is_running and now_s - heard_s > SILENCE_S):
                run.trouble = f"nothing for {now_s - heard_s:.0f} s"
                return False
            for agent in self.live:
                agent.turn()
            self._note_round()
            self._note_delay(time.monotonic() - looked_s)
            looked_s = now_s
        return True

    def _note_round(self) -> None:
        """Take a snapshot at each poll that offers a way, and after each advance."""
        lines, self._seen_lines = self.run.lines[self._seen_lines :], len(self.run.lines)
        offered = {
            line.uav: line.message.way_down for line in lines if isinstance(line.message, m.Poll)
        }
        if any(offered.values()) or any(isinstance(line.message, m.Advance) for line in lines):
            agents = (one for one in self.run.agents.values() if one.welcome and one.role.home_m)
            self.run.rounds.append(
                {one.uav: _snapshot(one, offered.get(one.uav)) for one in agents}
            )

    def _note_delay(self, delay_s: float) -> None:
        """Mark the slots as late if a request that was just answered may have waited too long."""
        run, mission = self.run, self.run.mission
        run.longest_stall_s = max(run.longest_stall_s, delay_s)
        if mission and not run.is_lockstep and delay_s > PROMPT_SHARE * mission.slot_s:
            run.late_slots |= {one.slot for one in run.agents.values() if one.slot is not None}


def _snapshot(agent: FakeAgent, offered: m.WayDown | None) -> Snapshot:
    flight = agent.flight
    ways = filter(None, (flight.way, offered)) if flight.phase != "landed" else ()
    return Snapshot(flight.position_m, {way.number: flight.way_m(way) for way in ways})
