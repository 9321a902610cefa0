"""Who is connected: welcomes and rejects agents, and gives each frame to its session."""

import secrets
from collections.abc import Callable
from typing import get_args

from bs_controller.events import FramesRefused, Left, Rejected
from bs_controller.network.interface import Trace
from bs_controller.network.session import Session
from bs_controller.swarm_state import SwarmState
from protocol import messages as m
from protocol.codec import decode, encode
from protocol.errors import ProtocolError
from protocol.fields import VERSION
from protocol.transport.listener import Arrival, Listener
from protocol.transport.sockets import KEEPALIVE_S

GONE_S = 2.5 * KEEPALIVE_S  # of silence, after which another agent may take the ID
UNASKED_PER_S = 50.0  # from one connection. Answers to requests are not limited.
REPORT_EVERY_S = 1.0
MAX_ROUTES = 4096


class Connections:
    def __init__(
        self, listener: Listener, swarm: SwarmState, trace: Trace, now_s: Callable[[], float]
    ) -> None:
        self.by_uav: dict[int, Session] = {}
        self._listener = listener
        self._swarm = swarm
        self._trace = trace
        self._now_s = now_s
        self._uavs: dict[bytes, int] = {}  # by route
        self._busy_until_s: dict[bytes, float] = {}  # a leaky bucket for each connection
        self._reported_s = 0.0

    def send(self, uav: int, message: m.Message) -> None:
        session = self.by_uav[uav]
        if isinstance(message, m.Numbered):
            session.note_sent(message)
        self._trace(uav, message)
        session.connected = self._listener.send(session.route, encode(message))

    def receive(self, timeout_s: float) -> None:
        for arrival in self._listener.receive(timeout_s):
            now_s = self._now_s()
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
        if self._now_s() - self._reported_s >= REPORT_EVERY_S:
            self.report_refusals()

    def report_refusals(self) -> None:
        self._reported_s = self._now_s()
        if refused := self._listener.refused:
            causes = ", ".join(f"{count} {kind}" for kind, count in sorted(refused.items()))
            text = f"the BS refused frames or connections: {causes}"
            if "handshake" in refused:
                text += ". A handshake fails on a wrong, missing or unlisted key"
            self._swarm.log(FramesRefused(text, counts=dict(refused)))
            refused.clear()

    def _handle(self, arrival: Arrival) -> bool:
        """Act on a frame, and return whether it was an answer that the BS had asked for."""
        message = decode(arrival.frame)
        if isinstance(message, m.Hello):
            self._greet(message, arrival)
            return False
        if isinstance(message, m.Query):
            self._brief(message, arrival)
            return False
        uav = self._uavs.get(arrival.route)
        if uav is None or not isinstance(message, get_args(m.FromAgent)):
            raise ProtocolError("out_of_turn", message.type)
        if isinstance(message, m.Beacon) and message.uav != uav:
            raise ProtocolError("wrong_id", f"{message.uav} from {uav}")
        self._trace(uav, message)
        self.by_uav[uav].hear(message, self._now_s())
        if isinstance(message, m.Bye):
            self._swarm.log(Left(f"UAV {uav} left: {message.reason}", uav))
            del self._uavs[self.by_uav.pop(uav).route]
        return not isinstance(message, m.Bye)

    def _greet(self, hello: m.Hello, arrival: Arrival) -> None:
        session, now_s = self.by_uav.get(hello.uav), self._now_s()
        if reject := self._rejection(hello, arrival):
            self._reject(hello, arrival.route, reject)
        elif session and session.instance == hello.instance:
            session.responsive |= arrival.route != session.route  # The link is back.
            self._route(hello.uav, session, arrival.route)
            if hello.session != session.conversation.session:
                # It may only have crossed the welcome. A new session would void a request.
                self._listener.send(session.route, session.welcome_frame)
        elif not session or not session.connected or now_s - session.heard_s > GONE_S:
            self._welcome(hello, arrival.route)
        elif session.challenged_s is None or now_s - session.challenged_s > 2 * GONE_S:
            session.challenged_s = now_s  # It may be a restart. The next hello will tell.
        elif session.heard_s > session.challenged_s + KEEPALIVE_S / 2:
            reason = f"two live agents claim UAV {hello.uav}, and the first one keeps it"
            self._reject(hello, arrival.route, m.Reject(code="duplicate_id", reason=reason))

    def _brief(self, query: m.Query, arrival: Arrival) -> None:
        """Answer a query. Whoever could join as that UAV may know its mission."""
        hello = m.Hello(uav=query.uav, versions=(VERSION,), instance="query")
        reject = self._rejection(hello, arrival)
        answer = reject or m.Briefing(mission=self._swarm.config.missions[query.uav])
        self._listener.send(arrival.route, encode(answer))

    def _rejection(self, hello: m.Hello, arrival: Arrival) -> m.Reject | None:
        keys = self._listener.keys
        if keys and keys.allowed.get(hello.uav) != arrival.key:
            return m.Reject(code="wrong_id", reason=f"this key is not the one for UAV {hello.uav}")
        if self._uavs.get(arrival.route, hello.uav) != hello.uav:
            return m.Reject(code="wrong_id", reason="this connection has joined as another UAV")
        return self._swarm.roster.rejection(hello)

    def _reject(self, hello: m.Hello, route: bytes, reject: m.Reject) -> None:
        self._trace(hello.uav, hello)
        self._trace(hello.uav, reject)
        self._listener.send(route, encode(reject))
        if not self._listener.refused[reject.code]:
            self._swarm.log(Rejected(f"an agent was rejected: {reject.reason}", hello.uav))
        self._listener.refused[reject.code] += 1

    def _welcome(self, hello: m.Hello, route: bytes) -> None:
        welcome = self._swarm.welcome(hello, secrets.token_hex(8))
        for relay in self.by_uav.values():
            if relay.background:
                relay.background.forget(hello.uav)
        self._route(hello.uav, Session(hello, welcome, route, self._now_s()), route)
        self._trace(hello.uav, hello)
        self.send(hello.uav, welcome)

    def _route(self, uav: int, session: Session, route: bytes) -> None:
        if uav in self.by_uav:
            del self._uavs[self.by_uav[uav].route]
        self.by_uav[uav], self._uavs[route] = session, uav
        session.route, session.heard_s, session.connected = route, self._now_s(), True
