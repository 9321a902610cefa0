"""The BS's real network code and real agents, over links that are simulated in virtual time.

Frames are encoded and decoded as on the wire. Each link has a rate, a queue and a delay in each
direction. No verdict can depend on the host's speed, because no real clock is read.
"""

import heapq
import itertools
from collections import Counter, deque
from dataclasses import dataclass, field

from msgspec.structs import replace

from bs_controller.data.sink import DiskSink
from bs_controller.network.zmq_network import ZmqNetwork
from bs_controller.scheduling.runner import SchedulerRunner
from bs_controller.slot_loop import SlotLoop
from bs_controller.swarm_state import SwarmState
from protocol.codec import decode, encode
from protocol.errors import ProtocolError
from protocol.transport.listener import Arrival
from tests.support.scenarios import Notebook
from uav2x.scenario.build import build_run_config
from uav2x.scenario.expand import expand
from uav2x.scenario.scheduler import build_scheduler
from uav_agent.agent import Agent
from uav_agent.data.store import Store
from uav_agent.data.synthetic import seeded_data
from uav_agent.flight.ideal import IdealFlight
from uav_agent.flight.limits import OwnLimits

TICK_S = 0.3
TCP_IP_BYTES, SEGMENT_BYTES = 52, 1448


class BsKilledError(Exception):
    """Its argument is how long the BS stays down."""


@dataclass
class Link:
    rate_bps: float = 1e9
    round_trip_s: float = 0.001
    is_cut: bool = False
    free_s: Counter = field(default_factory=Counter)  # when each direction's queue is empty

    def arrival_s(self, now_s, direction, frame):
        wire_bytes = len(frame) + TCP_IP_BYTES * (1 + len(frame) // SEGMENT_BYTES)
        self.free_s[direction] = max(self.free_s[direction], now_s) + 8 * wire_bytes / self.rate_bps
        return self.free_s[direction] + self.round_trip_s / 2


class AgentHost:
    """What the agent's process does around its core. Its store outlasts a kill."""

    def __init__(self, world, uav, link, has_background):
        self.uav, self.link, self.store = uav, link, Store()
        self._world, self._has_background = world, has_background
        self.start()
        self._tick()

    def start(self):
        def make_flight(mission, state):
            return IdealFlight(mission, state, OwnLimits())

        instance = str(self._world.next_number())
        self.agent = Agent(self.uav, instance, self.store, make_flight, seeded_data)
        self.reconnect()
        self._say_hello()

    def kill(self, down_s):
        self.agent = self.route = None
        self._world.after(down_s, self.start)

    def reconnect(self):
        """Whatever was on its way is lost with the old connection."""
        self.route, self._spoke_s = b"%d" % self._world.next_number(), -1.0

    def receive(self, route, frame):
        if not self.agent or route != self.route:
            return
        self.agent.tick(self._world.now_s)
        try:
            message = decode(frame)
            answers = [self.agent.receive(message), *self.agent.ready_data()]
        except ProtocolError:
            return
        for answer in filter(None, answers):
            self._send(answer)
        self._world.after_agent_heard(self, message)

    def _tick(self):
        if self.agent:
            self.agent.tick(self._world.now_s)
            if self._world.now_s - self._spoke_s > 0.8:
                self._say_hello()
        self._world.after(TICK_S, self._tick)

    def _say_hello(self):
        if hello := self.agent.hello():
            self._send(hello if self._has_background else replace(hello, capabilities=()))

    def _send(self, message):
        self._spoke_s = self._world.now_s
        self._world.carry(self, "up", encode(message))


class World:
    """It is the BS's listener too. A subclass adds faults through the four empty methods."""

    keys = None

    def __init__(self, scenario, folder, links, without_background=()):
        self.now_s, self.refused, self.notebook = 0.0, Counter(), Notebook(scenario)
        self.next_number = itertools.count().__next__
        self.scenario, self.folder, self.swarm = scenario, folder, None
        self._events, self._arrivals = [], deque()
        self.hosts = {
            uav: AgentHost(self, uav, link, uav not in without_background)
            for uav, link in links.items()
        }

    def extra_delays_s(self, _host):
        """One for each copy of a frame that gets through."""
        return [0.0]

    def after_agent_heard(self, host, message):
        pass

    def between_bs_messages(self):
        pass

    def after_slot(self, record):
        pass

    def fly(self):
        config = build_run_config(expand(self.scenario), "simulated")
        while True:
            self.swarm = SwarmState(config, DiskSink(config.missions, self.folder), self)
            self.swarm.restore(self.notebook.events, self.notebook.slots)
            network = ZmqNetwork(self, self.swarm, lambda _uav, _message: None, lambda: self.now_s)
            try:
                SlotLoop(self.swarm, network, None).run(_Unhurried(self.make_scheduler()))
            except BsKilledError as killed:
                self._stay_down(*killed.args)
            else:
                return self

    def make_scheduler(self):
        return build_scheduler(self.scenario)

    def stored(self, uav):
        return (self.folder / f"uav-{uav}.bin").read_bytes()

    def after(self, delay_s, action):
        heapq.heappush(self._events, (self.now_s + delay_s, self.next_number(), action))

    def carry(self, host, direction, frame):
        route = host.route

        def arrive():
            if direction == "down":
                host.receive(route, frame)
            elif route == host.route:
                self._arrivals.append(Arrival(route, frame, None))

        for extra_s in [] if host.link.is_cut else self.extra_delays_s(host):
            self.after(
                host.link.arrival_s(self.now_s, direction, frame) + extra_s - self.now_s, arrive
            )

    # As the BS's listener.

    def send(self, route, frame):
        self.between_bs_messages()
        host = next((host for host in self.hosts.values() if host.route == route), None)
        if host:
            self.carry(host, "down", frame)
        return host is not None

    def receive(self, timeout_s):
        self._run_until(self.now_s + max(timeout_s, 1e-4), lambda: self._arrivals)
        while self._arrivals:
            self.between_bs_messages()
            yield self._arrivals.popleft()

    # As the BS's recorder.

    detailed = False

    def add_event(self, event):
        self.notebook.add_event(event)

    def add_slot(self, record):
        self.notebook.add_slot(record)
        self.after_slot(record)

    def _stay_down(self, down_s):
        for host in self.hosts.values():
            host.reconnect()
        self._run_until(self.now_s + down_s, lambda: False)
        self._arrivals.clear()

    def _run_until(self, until_s, is_done):
        while not is_done():
            if self._events[0][0] > until_s:
                self.now_s = until_s
                return
            self.now_s, _, action = heapq.heappop(self._events)
            action()


class _Unhurried(SchedulerRunner):
    """Deciding takes no virtual time, so there is no deadline on the real clock."""

    def __init__(self, scheduler):
        super().__init__(scheduler, None)

    def decide(self, view, _time_left_s=None):
        return super().decide(view)
