"""The `ideal` level: the same controller and agents, wired together in one process."""

import time
from collections.abc import Callable, Collection, Mapping

from bs_controller.data.sink import Sink
from bs_controller.network.interface import Answer
from bs_controller.network.zmq_network import Trace
from bs_controller.records import Event, Journal
from bs_controller.slot_loop import Controller
from bs_controller.swarm_state import Station
from protocol.common.errors import ProtocolError
from protocol.messages import Advance, Message, Numbered
from uav2x.record.summary import Summary, Tally
from uav2x.scenario.build import make_plan, make_referee
from uav2x.scenario.schema import Scenario
from uav_agent.agent import Agent, Board
from uav_agent.data.sensor import Sensor, blank_sensor, seeded_sensor
from uav_agent.data.store import Store
from uav_agent.flight.interface import IdealFlight
from uav_agent.flight.limits import OwnLimits


class SeededStore(Store):
    """Is given blanks, and makes the sensor's real bytes when they are read.

    Most of a large swarm's data is never sent, and would otherwise fill this process's memory.
    """

    def __init__(self, uav: int) -> None:
        super().__init__()
        self._uav = uav
        self._slots: dict[int, int] = {}  # by the offset of their bytes

    def commit(self, block: tuple[int, bytes] | None = None) -> None:
        if block:
            self._slots[block[0]] = self.ledger.sensed_slot or 0
        super().commit(block)

    def _content(self, offset: int, data: bytes) -> bytes:
        return seeded_sensor(self.mission, self._uav, self._slots[offset]) if self.mission else data


class LocalNetwork:
    """Hands each message straight to an agent."""

    def __init__(
        self,
        station: Station,
        sensor: Sensor,
        trace: Trace | None = None,
        store: Callable[[int], Store] = lambda _uav: Store(),
    ) -> None:
        self.agents: dict[int, Agent] = {}
        self.stores = {uav: store(uav) for uav in station.members}
        self.station = station
        self._sensor = sensor
        self._trace = trace
        self._starts = 0
        self._now_s = 0.0
        self._began_s = time.monotonic()
        for uav in station.members:
            self.start_agent(uav)

    def start_agent(self, uav: int) -> None:
        """A new agent, with all that the last one stored."""
        self._starts += 1
        store, instance = self.stores[uav], str(self._starts)
        self.agents[uav] = Agent(uav, instance, store, self.board(uav), self._sensor)
        self.join(uav)

    def board(self, _uav: int) -> Board:
        return lambda mission, logbook: IdealFlight(mission, logbook, OwnLimits())

    def join(self, uav: int) -> None:
        if hello := self.agents[uav].hello():
            self._record(uav, hello)
            self.tell(uav, self.station.welcome(hello, f"session-{self.station.next_seq()}"))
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

    def idle(self, duration_s: float) -> None:
        time.sleep(max(duration_s, 0))
        self._follow_the_wall_clock()

    def _follow_the_wall_clock(self) -> None:
        if self.station.plan.clock == "realtime":
            self.move_time(time.monotonic() - self._began_s)

    def move_time(self, now_s: float) -> None:
        self._now_s = now_s
        for agent in self.agents.values():
            agent.tick(now_s)

    def _exchange(self, uav: int, message: Numbered) -> Message | None:
        self._record(uav, message)
        try:
            return self._record(uav, self.agents[uav].receive(message))
        except ProtocolError:
            return None  # A scripted delay made it stale.

    def _record(self, uav: int, message: Message | None) -> Message | None:
        if self._trace and message:
            self._trace(uav, message)
        return message


def wire_up(scenario: Scenario, journal: Journal) -> Controller:
    """A resolved scenario's swarm, which carries lengths only and touches no disk."""
    plan = make_plan(scenario, "ideal")
    station = Station(plan, Sink(plan.missions), journal)
    network = LocalNetwork(station, blank_sensor)
    return Controller(station, network, network.start_agent)


def simulate(scenario: Scenario) -> Summary:
    tally = Tally(scenario)
    wire_up(scenario, tally).run(make_referee(scenario))
    tally.add_event(Event("complete", "the mission is over"))
    return tally.summary()
