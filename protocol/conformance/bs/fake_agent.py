"""An agent that the kit plays for a BS. It follows the protocol, except when told not to."""

import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from protocol import messages as m
from protocol.codec import decode, encode
from protocol.conformance.program import MALFORMED_FRAMES, with_unknown_fields
from protocol.errors import ProtocolError
from protocol.fields import VERSION, Phase
from protocol.transport.agent_link import AgentLink
from protocol.transport.sockets import KEEPALIVE_S
from uav2x_common.geometry.motion import PathProgress, motion_along
from uav2x_common.geometry.path import FlightPath

Misbehaviour = Literal[
    "unknown", "malformed", "duplicate", "late", "lose_data", "silent", "restart"
]


@dataclass(frozen=True)
class TranscriptLine:
    """One message of the transcript, in either direction."""

    uav: int
    slot: int | None
    message: m.Message
    misbehaviour: Misbehaviour | None


def stream_bytes(origin: int, start: int, end: int) -> bytes:
    """Make bytes that depend on their origin and their place, so that any mix-up shows."""
    cycle = bytes((origin * 37 + index) % 256 for index in range(251))
    return (cycle * ((end - start) // 251 + 2))[start % 251 :][: end - start]


class FakeAgent:
    """A simulated point with made-up data. `script` says how it misbehaves in which slots."""

    def __init__(
        self,
        uav: int,
        connect: Callable[[], AgentLink],
        script: dict[int, Misbehaviour] | None = None,
        versions: tuple[int, ...] = (VERSION,),
    ) -> None:
        self.uav = uav
        self.link = connect()
        self.lines: list[TranscriptLine] = []
        self.bad_frames: list[str] = []
        self.welcome: m.Welcome | None = None
        self.last_word: m.Reject | m.End | None = None
        self.progress = PathProgress()
        self._connect = connect
        self._script = script or {}
        self._versions = versions
        self._instance = secrets.token_hex(8)
        self._session: str | None = None
        self._spoke_s = 0.0
        self._phase: Phase = "on_path"
        self.slot: int | None = None
        self._granted_slot: int | None = None
        self._cruise_mps = 0.0
        self._sensed = self._acknowledged = 0
        self._relayed: dict[int, m.Span] = {}
        self._withheld: m.Message | None = None

    @property
    def _misbehaviour(self) -> Misbehaviour | None:
        misbehaviour = None if self.slot is None else self._script.get(self.slot)
        # Lockstep has no deadlines to miss: a BS would only wait.
        lockstep = self.welcome and self.welcome.mission.clock == "lockstep"
        return (
            None if lockstep and misbehaviour in ("late", "lose_data", "silent") else misbehaviour
        )

    def turn(self) -> None:
        for frame in list(self.link.receive()):
            try:
                message = decode(frame)
            except ProtocolError as error:
                self.bad_frames.append(f"{error} in {frame[:60]!r}")
                continue
            if message == self.welcome:
                continue  # repeated, because a hello crossed it
            if isinstance(message, m.Poll):
                self.slot = message.slot
            self._note(message)
            if answer := self._obey(message):
                self._answer(answer)
        if self._misbehaviour == "restart" and self.slot is not None:
            del self._script[self.slot]
            self.link.close()
            self.link, self._instance, self._session = self._connect(), secrets.token_hex(8), None
            self._spoke_s = 0.0
        if not self.last_word and time.monotonic() - self._spoke_s > KEEPALIVE_S / 2:
            run = self.welcome.mission.run if self.welcome else None
            hello = m.Hello(
                uav=self.uav,
                versions=self._versions,
                instance=self._instance,
                session=self._session,
                run=run,
            )
            self._send(hello)

    def _obey(self, message: m.Message) -> m.Message | None:
        match message:
            case m.Welcome():
                self.welcome, self._session = message, message.session
                self._motion = motion_along(
                    FlightPath(message.mission.path), message.mission.limits
                )
            case m.Reject() | m.End():
                self.last_word = message
            case _ if self.welcome:
                return self._take_step(message, self.welcome.mission)
        return None

    def _take_step(self, message: m.Message, mission: m.Mission) -> m.Message | None:
        match message:
            case m.Poll():
                if message.slot is not None:
                    self._sensed = max(self._sensed, (message.slot + 1) * mission.sense_bytes)
                if message.order in ("return", "land"):
                    self._phase = "landed"
                return self._beacon(message.seq)
            case m.Grant():
                self._granted_slot, self._cruise_mps = message.slot, message.speed_mps
            case m.Advance():
                return m.Arrived(seq=message.seq)
            case m.Locate():
                self.progress = self._motion.advance(
                    self.progress, self._cruise_mps, mission.slot_s
                )
                return m.Fix(
                    seq=message.seq,
                    position_m=self._motion.path.point_at(self.progress.distance_m),
                    progress_m=self.progress.distance_m,
                    peak_speed_mps=self.progress.speed_mps,
                    granted=self._granted_slot == message.slot,
                )
            case m.Window():
                chunks = (
                    m.Chunk(s.origin, s.start, stream_bytes(s.origin, s.start, s.end))
                    for s in message.spans
                )
                return m.Data(seq=message.seq, chunks=tuple(chunks))
            case m.Relay(chunk=chunk):
                held = self._relayed.get(chunk.origin)
                start = (
                    held.start if held and held.start <= chunk.start <= held.end else chunk.start
                )
                self._relayed[chunk.origin] = m.Span(chunk.origin, start, chunk.end)
            case m.Ack():
                for span in message.stored:
                    self._free(span)
        return None

    def _free(self, stored: m.Span) -> None:
        if stored.origin == self.uav:
            self._acknowledged = min(max(self._acknowledged, stored.end), self._sensed)
        elif (held := self._relayed.pop(stored.origin, None)) and held.end > stored.end:
            self._relayed[held.origin] = m.Span(held.origin, max(held.start, stored.end), held.end)

    def _beacon(self, seq: int) -> m.Beacon:
        return m.Beacon(
            seq=seq,
            uav=self.uav,
            phase=self._phase,
            position_m=self._motion.path.point_at(self.progress.distance_m),
            progress_m=self.progress.distance_m,
            speed_mps=self.progress.speed_mps,
            sensed_bytes=self._sensed,
            dropped_bytes=0,
            cached_bytes=self._sensed - self._acknowledged,
            relayed=tuple(self._relayed.values()),
        )

    def _answer(self, answer: m.Message) -> None:
        misbehaviour = None if isinstance(answer, m.Arrived) else self._misbehaviour
        if misbehaviour == "silent" or (misbehaviour == "lose_data" and isinstance(answer, m.Data)):
            return
        if isinstance(answer, m.Beacon) and misbehaviour == "late":
            # Each beacon goes out one poll late.
            stale, self._withheld = self._withheld, answer
            if stale:
                self._send(stale)
            return
        if isinstance(answer, m.Beacon) and misbehaviour == "malformed":
            for frame in MALFORMED_FRAMES:
                self.link.send(frame)
        for _ in range(2 if misbehaviour == "duplicate" else 1):
            self._send(answer, with_unknown_fields(answer) if misbehaviour == "unknown" else None)

    def _send(self, message: m.Message, frame: bytes | None = None) -> None:
        if self.link.send(frame or encode(message)):
            self._spoke_s = time.monotonic()
            self._note(message)

    def _note(self, message: m.Message) -> None:
        self.lines.append(TranscriptLine(self.uav, self.slot, message, self._misbehaviour))
