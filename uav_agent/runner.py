"""The agent's process: the sockets and the clock around its slot loop."""

import logging
import math
import secrets
import time

import zmq

from protocol.codec import decode, encode
from protocol.errors import ProtocolError
from protocol.messages import Bye, Message, Mission, Poll
from protocol.transport.agent_link import AgentLink
from protocol.transport.sockets import KEEPALIVE_S
from uav2x_common.addresses import parse_endpoint
from uav2x_common.geometry.motion import TICK_S
from uav_agent.agent import Agent
from uav_agent.autopilot.connection import AutopilotConnection
from uav_agent.config import Config
from uav_agent.data.synthetic import seeded_data
from uav_agent.flight.copter import CopterFlight
from uav_agent.flight.findings import details
from uav_agent.flight.ideal import IdealFlight
from uav_agent.flight.interface import Flight
from uav_agent.flight.lease import TIME_TOLERANCE_S, GrantLease
from uav_agent.flight_state import FlightState
from uav_agent.storage import Storage

log = logging.getLogger(__name__)

TICK_PATIENCE_S = 60.0
RECONNECT_S = 2.0
SIGNED_LOCKSTEP = "`signing_key` needs the realtime clock, because lockstep's ticks are not signed"


class AgentRunner:
    """Waits on the sockets, and feeds the agent its messages and the time."""

    def __init__(self, config: Config) -> None:
        self.stopping = False
        self._config = config
        self._connection = (
            None if config.mavlink == "ideal" else AutopilotConnection(config.mavlink)
        )
        self._autopilot = config.make_autopilot()
        endpoint, keys = parse_endpoint(config.bs), config.read_keys()
        self._storage = storage = Storage(config)
        source = None if storage.has_payloads else seeded_data
        instance = secrets.token_hex(8)
        self.agent = Agent(
            config.id,
            instance,
            storage.store,
            self._make_flight,
            source,
            config.payload_max_age_s,
            is_point=not self._connection,
        )
        self._link = AgentLink(endpoint, keys)
        self._poller = zmq.Poller()
        self._poller.register(self._link.socket, zmq.POLLIN)
        self._poller.register(storage.wake_socket.fileno(), zmq.POLLIN)

        self._descriptor: int | None = None
        self._simulated_s = -1.0
        self._spoke_s = self._next_tick_s = 0.0
        self._moved_s = time.monotonic()
        self._reconnect_s: float | None = None
        self._said = ""
        self._logged_once: set[str] = set()

    def run(self) -> None:
        try:
            while not (self.agent.done or self.stopping):
                self._turn()
        finally:
            self._log_changes()
            self._leave()

    def _turn(self) -> None:
        self._watch_autopilot()
        wait_ms = math.ceil(max(self._next_tick_s - time.monotonic(), 0) * 1000)
        ready = dict(self._poller.poll(wait_ms))
        wall_s = time.monotonic()
        if due := wall_s >= self._next_tick_s:
            self._next_tick_s = wall_s + TICK_S
            self._keep_link_alive(wall_s)
            self._storage.take_payloads(self.agent.cache)
        if self._connection and (self._descriptor in ready or not self._connection.is_serial):
            self._autopilot.receive(self._connection.read())
        if self._storage.wake_socket.fileno() in ready:
            self._storage.collect()
            self._send_ready_data()
        if due or self._link.socket in ready or self._is_lockstep():
            self._move_time(wall_s)
        if self._link.socket in ready:
            for frame in self._link.receive():
                self._answer(frame)
            if self._is_lockstep():
                # Simulated time stands still, and would otherwise run far ahead of the disk.
                self._storage.store.flush()
                self._move_time(wall_s)
        if self._connection:
            self._connection.write(self._autopilot.codec.take())
        if due or self._link.socket in ready:
            self._log_changes()

    def _is_lockstep(self) -> bool:
        return self.agent.lease is not None and self.agent.lease.mission.clock == "lockstep"

    def _move_time(self, wall_s: float) -> None:
        if not (lease := self.agent.lease):
            return
        if self._is_lockstep():
            self._follow_simulator(lease, wall_s)
        elif self._autopilot.tick_s is None:
            self.agent.tick(wall_s)
        else:
            lease.flight.enter("failed", "the vehicle is in lockstep, and the BS in realtime")

    def _follow_simulator(self, lease: GrantLease, wall_s: float) -> None:
        agent, tick_s = self.agent, self._autopilot.tick_s
        alone = not self._connection or self._has_lost_simulator(lease, wall_s)
        now_s = agent.horizon_s if alone else tick_s
        if now_s is None:
            return
        if now_s > self._simulated_s:
            self._simulated_s, self._moved_s = now_s, wall_s
            agent.tick(now_s)
        if now_s < agent.horizon_s - TIME_TOLERANCE_S:
            self._autopilot.release_tick()
        else:
            self._moved_s = wall_s
        self._send(agent.arrival(now_s))

    def _has_lost_simulator(self, lease: GrantLease, wall_s: float) -> bool:
        """Return whether the simulator is gone. Time then follows the BS, so that nobody waits."""
        if self._connection and self._config.signing_key:
            lease.flight.enter("failed", SIGNED_LOCKSTEP)
        elif self._connection and wall_s - self._moved_s > TICK_PATIENCE_S:
            lease.flight.enter(
                "failed", "the vehicle sends no lockstep ticks. Is its clock realtime?"
            )
        elif self._connection and self._connection.error:
            lease.flight.enter("failed", "the connection to the simulated vehicle was lost")
        else:
            return False
        self._connection = None
        return True

    def _answer(self, frame: bytes) -> None:
        try:
            message = decode(frame)
            if isinstance(message, Poll):
                self._storage.expire(self.agent.cache)
            self._send(self.agent.receive(message))
            self._send_ready_data()
        except ProtocolError as error:
            if error.kind != "stale" and self._is_news(error.kind):
                log.warning("dropped a message from the BS: %s", error)

    def _send_ready_data(self) -> None:
        for answer in self.agent.ready_data():
            self._send(answer)

    def _send(self, message: Message | None) -> None:
        if message and self._link.send(encode(message)):
            self._spoke_s = time.monotonic()

    def _keep_link_alive(self, wall_s: float) -> None:
        if wall_s - self._spoke_s >= KEEPALIVE_S - TICK_S:
            self._send(self.agent.hello())
        if refusal := self._link.refusal():
            if self._is_news(refusal):
                log.error("%s: %s", self._config.bs, refusal)
            self._reconnect_s = self._reconnect_s or wall_s + RECONNECT_S
        if self._reconnect_s and wall_s >= self._reconnect_s:
            self._reconnect_s = None
            self._link.reconnect()

    def _watch_autopilot(self) -> None:
        descriptor = self._connection.fileno() if self._connection else None
        if self._connection and not (self._connection.is_serial or self._is_lockstep()):
            descriptor = None  # A socket keeps a tick's telemetry, so it need not wake us.
        if descriptor != self._descriptor:
            if self._descriptor is not None:
                self._poller.unregister(self._descriptor)
            if descriptor is not None:
                self._poller.register(descriptor, zmq.POLLIN)
            self._descriptor = descriptor

    def _make_flight(self, mission: Mission, flight_state: FlightState) -> Flight:
        limits = self._config.limits
        self._moved_s = time.monotonic()
        if self._config.mavlink == "ideal":
            return IdealFlight(mission, flight_state, limits)
        return CopterFlight(mission, flight_state, limits, self._autopilot, self._config.arm)

    def _log_changes(self) -> None:
        alerts = self.agent.cache.alerts
        state = "; ".join((f"waiting for the BS at {self._config.bs}", *alerts))
        if self.agent.lease:
            flight = self.agent.lease.flight
            parts = (flight.state.phase, flight.state.status, *flight.alerts, *alerts)
            state = f"order {flight.order}: " + "; ".join(filter(None, parts))
            for advice in filter(self._is_news, details(flight.findings, "note")):
                log.info("note: %s", advice)
        if state != self._said:
            log.info("%s", state)
            self._said = state

    def _is_news(self, subject: str) -> bool:
        if is_news := subject not in self._logged_once:
            self._logged_once.add(subject)
        return is_news

    def _leave(self) -> None:
        lease = self.agent.lease
        if lease and isinstance(lease.flight, CopterFlight) and self._connection:
            lease.flight.brake()
            self._connection.write(self._autopilot.codec.take())
        if self.agent.hello():
            self._send(Bye(reason="its agent was stopped"))
        self._storage.close(self.agent.cache)
        self._link.close()
