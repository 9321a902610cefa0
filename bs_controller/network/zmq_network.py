"""The network of real agents: requests with deadlines, and data at the pace of each real link."""

import time
from collections.abc import Callable, Collection, Mapping
from typing import cast

from bs_controller.events import Missed
from bs_controller.network.background import BackgroundTransfers
from bs_controller.network.connections import Connections
from bs_controller.network.interface import STEP_SHARE, Answer, Trace
from bs_controller.network.session import Session
from bs_controller.swarm_state import SwarmState
from protocol import messages as m
from protocol.transport.listener import Listener

LOCKSTEP_SILENCE_S = 10.0  # long enough for a killed agent to be started again
LOCKSTEP_ADVANCE_S = 120.0  # for an agent that is alive, and whose vehicle is slow
LOOK_EVERY_S = 0.1
FAREWELL_S = 0.4  # A DEALER discards what it has not read when its connection closes.
WINDOW_SHARE = 0.75  # of the link's slack: what a window in one piece should take
DRAIN_EVERY_SLOTS = 5
EXPECTED_OF_AGENT = {
    m.Poll: "send its beacon",
    m.Advance: "advance its simulated time",
    m.Locate: "report its position",
    m.Window: "send its data",
}


class ZmqNetwork:
    """Talks to agents over ZeroMQ, and moves background transfers on whenever it waits."""

    def __init__(
        self,
        listener: Listener,
        swarm: SwarmState,
        trace: Trace,
        now_s: Callable[[], float] = time.monotonic,
    ) -> None:
        self.now_s = now_s
        self._listener = listener
        self._swarm = swarm
        self._connections = Connections(listener, swarm, trace, now_s)
        self._lockstep = swarm.config.clock == "lockstep"
        self._step_s = STEP_SHARE * swarm.config.slot_s
        self._busy: dict[int, BackgroundTransfers] = {}

    def joined(self) -> Collection[int]:
        return sorted(self._connections.by_uav)

    def tell(self, uav: int, message: m.Numbered) -> None:
        if not (session := self._connections.by_uav.get(uav)):
            return
        if not isinstance(message, m.Relay):
            self._connections.send(uav, message)
        elif session.background:
            session.is_link_limited |= session.background.unforwarded_bytes > 0
            session.background.forward(message.chunk)
            self._busy[uav] = session.background
        else:
            chunk, limit_bytes = message.chunk, session.window_limit.size_bytes
            session.is_link_limited |= len(chunk.data) > limit_bytes
            chunk = m.Chunk(chunk.origin, chunk.start, chunk.data[:limit_bytes])
            self._connections.send(uav, m.Relay(seq=message.seq, chunk=chunk))

    def prefetch(self, spans: Mapping[int, tuple[m.Span, ...]]) -> None:
        for uav, session in self._connections.by_uav.items():
            if session.background:
                session.background.want(spans.get(uav, ()))
                self._busy[uav] = session.background

    def ask(self, requests: Mapping[int, m.Numbered], answer: type[Answer]) -> dict[int, Answer]:
        by_uav = self._connections.by_uav
        sessions = {uav: by_uav[uav] for uav in requests if uav in by_uav}
        if answer is m.Data:
            self._collect_data(sessions, cast(Mapping[int, m.Window], requests))
        elif answer is m.Beacon:
            self._poll(sessions, requests)
        else:
            self._drain_now_and_then()
            limit_s = LOCKSTEP_ADVANCE_S if answer is m.Arrived else LOCKSTEP_SILENCE_S
            self._exchange(sessions, requests, limit_s)
        # An agent that was welcomed meanwhile has been told how much is stored.
        answers = {uav: one.answer for uav, one in sessions.items() if by_uav.get(uav) is one}
        return {uav: got for uav, got in answers.items() if isinstance(got, answer)}

    def link_limited(self) -> Collection[int]:
        return {uav for uav, session in self._connections.by_uav.items() if session.is_link_limited}

    def idle(self, duration_s: float) -> None:
        until_s = self.now_s() + duration_s
        while (left_s := until_s - self.now_s()) > 0:
            self._serve(left_s)

    def close(self) -> None:
        self._connections.report_refusals()
        time.sleep(FAREWELL_S)
        self._listener.close()

    def _poll(self, sessions: Mapping[int, Session], polls: Mapping[int, m.Numbered]) -> None:
        # A relay's beacon lists only what reaches it before the poll.
        relays = [one.background for one in sessions.values() if self._is_quick(one)]
        self._wait_until(lambda: not any(one and one.unforwarded_bytes for one in relays))
        self._exchange(sessions, polls, LOCKSTEP_SILENCE_S)
        for session in self._connections.by_uav.values():
            session.is_link_limited = False
            if session.background:
                session.background.is_paused = False

    def _drain_now_and_then(self) -> None:
        """Let the slow links' queues run empty before a poll, to see their own round-trip time."""
        if self._swarm.slot % DRAIN_EVERY_SLOTS == 0:
            for session in self._connections.by_uav.values():
                if session.background:
                    session.background.is_paused = session.background.is_busy

    def _collect_data(
        self, sessions: Mapping[int, Session], windows: Mapping[int, m.Window]
    ) -> None:
        ahead = {uav: one.background for uav, one in sessions.items() if one.background}
        for uav, transfers in ahead.items():
            transfers.want(windows[uav].spans)
            self._busy[uav] = transfers
        self._ask_in_one_piece({u: one for u, one in sessions.items() if u not in ahead}, windows)

        quick = [uav for uav in ahead if self._is_quick(sessions[uav])]
        self._wait_until(lambda: not any(ahead[u].missing_bytes(windows[u].spans) for u in quick))
        for uav, transfers in ahead.items():
            session, window = sessions[uav], windows[uav]
            session.answer = m.Data(seq=window.seq, chunks=transfers.chunks(window.spans))
            session.is_link_limited = transfers.missing_bytes(window.spans) > 0

    def _ask_in_one_piece(
        self, sessions: Mapping[int, Session], windows: Mapping[int, m.Window]
    ) -> None:
        trimmed = {
            uav: m.Window(seq=windows[uav].seq, spans=session.window_limit.trim(windows[uav].spans))
            for uav, session in sessions.items()
        }
        self._exchange(sessions, trimmed, LOCKSTEP_SILENCE_S)
        for uav, session in sessions.items():
            took_s = None if session.took_s is None else session.took_s - session.round_trip.base_s
            slack_s = LOCKSTEP_SILENCE_S if self._lockstep else session.round_trip.slack_s
            session.window_limit.adjust(trimmed[uav], took_s, WINDOW_SHARE * slack_s)
            session.is_link_limited = trimmed[uav] != windows[uav]

    def _is_quick(self, session: Session) -> bool:
        """Return whether its last few pieces are worth waiting for. A full link's are not."""
        transfers, is_near = session.background, session.round_trip.base_s < self._step_s / 4
        return bool(transfers and is_near and session.responsive and not transfers.is_saturated)

    def _exchange(
        self, sessions: Mapping[int, Session], requests: Mapping[int, m.Numbered], lockstep_s: float
    ) -> None:
        """Ask, and leave each answer in its session. `lockstep_s` is the deadline on that clock."""
        for uav, session in sessions.items():
            session.note_asked(self.now_s())
            self._connections.send(uav, requests[uav])
        start_s = self.now_s()

        def deadline_s(uav: int, session: Session) -> float:
            is_current = self._connections.by_uav.get(uav) is session
            if session.answer or not session.responsive or not is_current:
                return start_s
            if self._lockstep:
                silence_ends_s = max(session.heard_s, start_s) + LOCKSTEP_SILENCE_S
                return min(start_s + lockstep_s, silence_ends_s)
            return start_s + session.round_trip.patience_s if session.connected else start_s

        while sessions:
            left_s = max(deadline_s(*entry) for entry in sessions.items()) - self.now_s()
            self._serve(max(left_s, 0))  # Answers may have come while this process was stalled.
            if left_s <= 0:
                break
        for uav, session in sessions.items():
            if session.responsive and not session.answer:
                session.responsive = False
                text = f"UAV {uav} did not {EXPECTED_OF_AGENT[type(requests[uav])]} in time"
                self._swarm.log(Missed(text, uav))

    def _wait_until(self, is_done: Callable[[], bool]) -> None:
        until_s = self.now_s() + self._step_s / 2
        while not is_done() and (left_s := until_s - self.now_s()) > 0:
            self._serve(left_s)

    def _serve(self, timeout_s: float) -> None:
        """Send the pieces that are due, and handle what comes in before the next one is."""
        now_s = self.now_s()
        for uav, transfers in list(self._busy.items()):
            session = self._connections.by_uav.get(uav)
            if not (session and session.background is transfers and transfers.is_busy):
                del self._busy[uav]
                continue
            for request in transfers.requests(now_s):
                self._connections.send(uav, request)
            if (due_s := transfers.next_request_s) is not None:
                timeout_s = min(timeout_s, due_s - now_s)
        self._connections.receive(min(timeout_s, LOOK_EVERY_S))
