"""The `ideal` level: the same slot loop and agents, wired together in one process."""

import itertools
import time
from collections.abc import Callable, Collection, Iterable, Mapping

from bs_controller.data.sink import Sink
from bs_controller.events import Complete, RunWarning
from bs_controller.network.interface import Answer, Trace
from bs_controller.records import Recorder, SlotRecord
from bs_controller.slot_loop import SlotLoop
from bs_controller.swarm_state import SwarmState
from protocol.errors import ProtocolError
from protocol.messages import Advance, Message, Numbered, Span
from uav2x.record.summary import Summary, SummaryBuilder
from uav2x.scenario.build import build_run_config, build_scheduler_runner
from uav2x.scenario.expand import Expansion
from uav_agent.agent import Agent, FlightFactory
from uav_agent.data.store import Store
from uav_agent.data.synthetic import SyntheticData, blank_data
from uav_agent.flight.ideal import IdealFlight
from uav_agent.flight.limits import OwnLimits


class InProcessNetwork:
    """Hands each message straight to an agent."""

    def __init__(
        self,
        swarm: SwarmState,
        source: SyntheticData,
        trace: Trace | None = None,
    ) -> None:
        self.agents: dict[int, Agent] = {}
        self.stores = {uav: Store() for uav in swarm.uavs}
        self.swarm = swarm
        self._source = source
        self._trace = trace
        self._next_number = itertools.count(1).__next__
        self._now_s = 0.0
        self._began_s = time.monotonic()
        for uav in swarm.uavs:
            self.start_agent(uav)

    def start_agent(self, uav: int) -> None:
        """Start a new agent for a UAV, with all that the last one stored."""
        store, instance = self.stores[uav], str(self._next_number())
        self.agents[uav] = Agent(uav, instance, store, self.flight_factory(uav), self._source)
        self.join(uav)

    def flight_factory(self, _uav: int) -> FlightFactory:
        return lambda mission, state: IdealFlight(mission, state, OwnLimits())

    def join(self, uav: int) -> None:
        if hello := self.agents[uav].hello():
            self._record(uav, hello)
            self.tell(uav, self.swarm.welcome(hello, f"session-{self._next_number()}"))
            self.agents[uav].tick(self._now_s)

    def joined(self) -> Collection[int]:
        return self.agents.keys()

    def tell(self, uav: int, message: Numbered) -> None:
        self._exchange(uav, message)

    def ask(self, requests: Mapping[int, Numbered], answer: type[Answer]) -> dict[int, Answer]:
        self._follow_the_wall_clock()
        answers = {uav: self._exchange(uav, request) for uav, request in requests.items()}
        if isinstance(advance := next(iter(requests.values()), None), Advance):
            self.move_time(advance.time_s)
            for uav in requests:
                answers[uav] = self._record(uav, self.agents[uav].arrival(advance.time_s))
        return {uav: got for uav, got in answers.items() if isinstance(got, answer)}

    def prefetch(self, spans: Mapping[int, tuple[Span, ...]]) -> None:
        """Do nothing, because no real link is in the way."""

    def link_limited(self) -> Collection[int]:
        return ()

    def now_s(self) -> float:
        return time.monotonic()

    def idle(self, duration_s: float) -> None:
        time.sleep(max(duration_s, 0))
        self._follow_the_wall_clock()

    def _follow_the_wall_clock(self) -> None:
        if self.swarm.config.clock == "realtime":
            self.move_time(time.monotonic() - self._began_s)

    def move_time(self, now_s: float) -> None:
        self._now_s = now_s
        for agent in self.agents.values():
            agent.tick(now_s)

    def _exchange(self, uav: int, message: Numbered) -> Message | None:
        try:
            if not self._trace:
                return self.agents[uav].receive(message)
            self._trace(uav, message)
            return self._record(uav, self.agents[uav].receive(message))
        except ProtocolError:
            return None  # A scripted delay made it stale.

    def _record(self, uav: int, message: Message | None) -> Message | None:
        if self._trace and message:
            self._trace(uav, message)
        return message


def build_slot_loop(expansion: Expansion, recorder: Recorder) -> SlotLoop:
    """Build a BS with its agents. Their data is blank, and nothing touches a disk."""
    config = build_run_config(expansion, "ideal")
    swarm = SwarmState(config, Sink(config.missions), recorder)
    network = InProcessNetwork(swarm, blank_data)
    return SlotLoop(swarm, network, network.start_agent)


def simulate(
    expansion: Expansion,
    warnings: Iterable[str] = (),
    on_slot: Callable[[SlotRecord], None] = lambda _record: None,
    debug: bool = False,
) -> Summary:
    """Fly a run that leaves no folder. `warnings` are those about its scenario."""

    class Watched(SummaryBuilder):
        def add_slot(self, record: SlotRecord) -> None:
            super().add_slot(record)
            on_slot(record)

    builder = Watched(expansion.scenario)
    for warning in warnings:
        builder.add_event(RunWarning(warning))
    build_slot_loop(expansion, builder).run(build_scheduler_runner(expansion.scenario, debug))
    builder.add_event(Complete("the mission is over"))
    return builder.summary()
