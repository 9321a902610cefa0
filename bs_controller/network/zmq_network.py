"""The network of real agents: sessions over the listener, deadlines, and refusals."""

import contextlib
import secrets
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import get_args

from bs_controller.network.interface import STEP_SHARE, Answer
from bs_controller.records import Event
from bs_controller.swarm_state import SwarmState
from protocol.codec import decode, encode
from protocol.common.errors import ProtocolError
from protocol.conversation import ANSWERS, Conversation
from protocol.messages import (
    Advance,
    Arrived,
    Beacon,
    Bye,
    FromAgent,
    Hello,
    Locate,
    Message,
    Numbered,
    Poll,
    Reject,
    Window,
)
from protocol.transport.listener import Arrival, Listener
from protocol.transport.sockets import KEEPALIVE_S

Trace = Callable[[int, Message], None]

GONE_S = 2.5 * KEEPALIVE_S  # of silence, after which another agent may take the ID
LOCKSTEP_SILENCE_S = 10.0  # long enough for a killed agent to be started again
LOCKSTEP_ADVANCE_S = 120.0  # for an agent that is alive, and whose vehicle is slow
UNASKED_PER_S = 50.0  # from one connection. Answers to requests are not limited.
REPORT_EVERY_S = 1.0
FAREWELL_S = 0.4  # A DEALER discards what it has not read when its connection closes.
MAX_ROUTES = 4096
EXPECTED_OF_AGENT = {
    Poll: "send its beacon",
    Advance: "advance its simulated time",
    Locate: "report its position",
    Window: "send its data",
}


@dataclass
class _Peer:
    """The session with one UAV's agent."""

    route: bytes
    instance: str
    welcome_frame: bytes
    conversation: Conversation = field(default_factory=Conversation)
    heard_s: float = field(default_factory=time.monotonic)
    connected: bool = True
    responsive: bool = True  # Nobody waits for a peer that missed its last request.
    challenged_s: float | None = None  # when another agent first asked for this ID
    answer: Message | None = None


class ZmqNetwork:
    """Welcomes or rejects agents, and waits for each answer until the step's deadline."""

    def __init__(self, listener: Listener, swarm: SwarmState, trace: Trace) -> None:
        self._listener = listener
        self._swarm = swarm
        self._trace = trace
        self._peers: dict[int, _Peer] = {}
        self._uavs: dict[bytes, int] = {}
        self._busy_until_s: dict[bytes, float] = {}  # a leaky bucket for each connection
        self._reported_s = 0.0

    def joined(self) -> Collection[int]:
        return sorted(self._peers)

    def tell(self, uav: int, message: Numbered) -> None:
        if peer := self._peers.get(uav):
            with contextlib.suppress(ProtocolError):  # A scripted delay sends stale messages.
                peer.conversation.accept(message)
            self._trace(uav, message)
            peer.connected = self._listener.send(peer.route, encode(message))

    def ask(self, requests: Mapping[int, Numbered], answer: type[Answer]) -> dict[int, Answer]:
        asked = {uav: self._peers[uav] for uav in requests if uav in self._peers}
        for uav, peer in asked.items():
            peer.answer = None
            self.tell(uav, requests[uav])
        lockstep = self._swarm.config.clock == "lockstep"
        limit_s = LOCKSTEP_ADVANCE_S if answer is Arrived else LOCKSTEP_SILENCE_S
        start_s = now_s = time.monotonic()
        deadline_s = start_s + (limit_s if lockstep else STEP_SHARE * self._swarm.config.slot_s)

        def awaited(uav: int, peer: _Peer) -> bool:
            if peer.answer or not peer.responsive or self._peers.get(uav) is not peer:
                return False
            silent_s = now_s - max(peer.heard_s, start_s)
            return silent_s < LOCKSTEP_SILENCE_S if lockstep else peer.connected

        self._serve(0)
        while now_s < deadline_s and any(awaited(*entry) for entry in asked.items()):
            self._serve(min(deadline_s - now_s, 0.1))
            now_s = time.monotonic()
        self._serve(0)  # Answers may have come in time while this process was stalled.
        for uav, peer in asked.items():
            if peer.responsive and not peer.answer:
                peer.responsive = False
                self._log_silence(uav, requests[uav])
        return {uav: peer.answer for uav, peer in asked.items() if isinstance(peer.answer, answer)}

    def idle(self, duration_s: float) -> None:
        until_s = time.monotonic() + duration_s
        while (left_s := until_s - time.monotonic()) > 0:
            self._serve(min(left_s, 0.1))

    def close(self) -> None:
        self._report_refusals()
        time.sleep(FAREWELL_S)
        self._listener.close()

    def _log_silence(self, uav: int, request: Numbered) -> None:
        text = f"UAV {uav} did not {EXPECTED_OF_AGENT[type(request)]} in time"
        self._swarm.log("missed", text, uav)

    def _report_refusals(self) -> None:
        self._reported_s = time.monotonic()
        if refused := self._listener.refused:
            causes = ", ".join(f"{count} {kind}" for kind, count in sorted(refused.items()))
            text = f"the BS refused frames or connections: {causes}"
            if "handshake" in refused:
                text += ". A handshake fails on a wrong, missing or unlisted key"
            slot = self._swarm.slot if self._swarm.flying_slots else None
            self._swarm.recorder.add_event(Event("refused", text, slot=slot, counts=dict(refused)))
            refused.clear()

    def _serve(self, timeout_s: float) -> None:
        for arrival in self._listener.receive(timeout_s):
            now_s = time.monotonic()
            busy_until_s = max(self._busy_until_s.get(arrival.route, 0.0), now_s)
            if busy_until_s > now_s + 1:
                self._listener.refused["rate_limited"] += 1
                continue
            try:
                if self._handle(arrival):
                    continue
            except ProtocolError as error:
                self._listener.refused[error.kind] += 1
            if len(self._busy_until_s) >= MAX_ROUTES:
                self._busy_until_s.clear()
            self._busy_until_s[arrival.route] = busy_until_s + 1 / UNASKED_PER_S
        if time.monotonic() - self._reported_s >= REPORT_EVERY_S:
            self._report_refusals()

    def _handle(self, arrival: Arrival) -> bool:
        """Returns whether the frame was an answer that the BS had asked for."""
        message = decode(arrival.frame)
        if isinstance(message, Hello):
            self._greet(message, arrival)
            return False
        uav = self._uavs.get(arrival.route)
        if uav is None or not isinstance(message, get_args(FromAgent)):
            raise ProtocolError("out_of_turn", message.type)
        if isinstance(message, Beacon) and message.uav != uav:
            raise ProtocolError("wrong_id", f"{message.uav} from {uav}")
        peer = self._peers[uav]
        peer.heard_s, peer.responsive = time.monotonic(), True
        self._trace(uav, message)
        peer.conversation.accept(message)
        if isinstance(message, Bye):
            self._swarm.log("left", f"UAV {uav} left: {message.reason}", uav)
            del self._uavs[self._peers.pop(uav).route]
        else:
            peer.answer = message
        return type(message) in ANSWERS

    def _greet(self, hello: Hello, arrival: Arrival) -> None:
        peer, now_s = self._peers.get(hello.uav), time.monotonic()
        if reject := self._rejection(hello, arrival):
            self._reject(hello, arrival.route, reject)
        elif peer and peer.instance == hello.instance:
            self._route(hello.uav, peer, arrival.route)
            if hello.session != peer.conversation.session:
                # It may only have crossed the welcome. A new session would void a request.
                self._listener.send(peer.route, peer.welcome_frame)
        elif not peer or not peer.connected or now_s - peer.heard_s > GONE_S:
            self._welcome(hello, arrival.route)
        elif peer.challenged_s is None or now_s - peer.challenged_s > 2 * GONE_S:
            peer.challenged_s = now_s  # It may be a restart. The next hello will tell.
        elif peer.heard_s > peer.challenged_s + KEEPALIVE_S / 2:
            reason = f"two live agents claim UAV {hello.uav}, and the first one keeps it"
            self._reject(hello, arrival.route, Reject(code="duplicate_id", reason=reason))

    def _rejection(self, hello: Hello, arrival: Arrival) -> Reject | None:
        keys = self._listener.keys
        if keys and keys.allowed.get(hello.uav) != arrival.key:
            return Reject(code="wrong_id", reason=f"this key is not the one for UAV {hello.uav}")
        if self._uavs.get(arrival.route, hello.uav) != hello.uav:
            return Reject(code="wrong_id", reason="this connection has joined as another UAV")
        return self._swarm.rejection(hello)

    def _reject(self, hello: Hello, route: bytes, reject: Reject) -> None:
        self._trace(hello.uav, hello)
        self._trace(hello.uav, reject)
        self._listener.send(route, encode(reject))
        if not self._listener.refused[reject.code]:
            self._swarm.log("rejected", f"an agent was rejected: {reject.reason}", hello.uav)
        self._listener.refused[reject.code] += 1

    def _welcome(self, hello: Hello, route: bytes) -> None:
        welcome = self._swarm.welcome(hello, secrets.token_hex(8))
        self._route(hello.uav, _Peer(route, hello.instance, encode(welcome)), route)
        self._trace(hello.uav, hello)
        self.tell(hello.uav, welcome)

    def _route(self, uav: int, peer: _Peer, route: bytes) -> None:
        if uav in self._peers:
            del self._uavs[self._peers[uav].route]
        self._peers[uav], self._uavs[route] = peer, uav
        peer.route, peer.heard_s, peer.connected = route, time.monotonic(), True
