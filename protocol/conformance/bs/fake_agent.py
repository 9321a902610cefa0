"""An agent that the kit plays for a BS. It follows the protocol, except when told not to."""

import math
import secrets
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from msgspec.structs import replace

from protocol import messages as m
from protocol.codec import decode, encode
from protocol.conformance.bs.fake_uav import FakeFlight, FakeStreams
from protocol.conformance.bs.transcript import Line, Misbehaviour, Transcript, stream_bytes
from protocol.conformance.frames import JUNK, show, spoiled, with_unknown_fields
from protocol.errors import ProtocolError
from protocol.fields import VERSION
from protocol.transport.agent_link import AgentLink
from protocol.transport.sockets import KEEPALIVE_S
from uav2x_common.geometry.path import Vector

AWAY_S = 3.3  # A BS must take a new instance after a silence of 3 s.
UNASKED_PER_S = 40.0  # under the rate at which a BS may drop everything
STRANGE_HELLOS_S = 20.0  # After that, the run goes on with plain ones.
EXTRA_BYTES = 100


@dataclass(frozen=True)
class Role:
    """How one agent behaves. `script` has its misbehaviour in each slot."""

    uav: int
    script: Mapping[int, Misbehaviour] = field(default_factory=dict)
    versions: tuple[int, ...] = (VERSION,)
    capabilities: tuple[str, ...] = ()  # of its first instance. A later one has none.
    session: str | None = None  # that an earlier BS gave it
    has_strange_hellos: bool = False  # with unknown fields
    home_m: Vector | None = None
    speed_share: float = 1.0  # of each granted speed, that it really flies


class FakeAgent:
    def __init__(
        self, role: Role, connect: Callable[[], AgentLink], transcript: Transcript
    ) -> None:
        self.role, self.uav = role, role.uav
        self.link = connect()
        self.welcome: m.Welcome | None = None
        self.last_word: m.Reject | m.End | None = None
        self.slot: int | None = None
        self.back_s = -math.inf  # when it stops being away
        self.sent_plain_hellos = False  # before its first welcome
        self._connect, self._transcript = connect, transcript
        self._script = dict(role.script)
        self._instance, self._session = secrets.token_hex(8), role.session
        self._run: str | None = None
        self._capabilities = role.capabilities
        self._began_s, self._spoke_s = time.monotonic(), 0.0
        self._granted_slot: int | None = None
        self._withheld: m.Message | None = None
        self._dead_links: list[AgentLink] = []

    @property
    def is_joined(self) -> bool:
        return self.welcome is not None and self._session == self.welcome.session

    def close(self) -> None:
        for link in (self.link, *self._dead_links):
            link.close()

    def turn(self) -> None:
        if time.monotonic() < self.back_s:
            return
        for frame in list(self.link.receive()):
            if (message := self._decoded(frame)) and message != self.welcome:  # not a repeated one
                self._hear(message)
            if time.monotonic() < self.back_s:
                return
        if not self.last_word and time.monotonic() - self._spoke_s > KEEPALIVE_S / 2:
            self._greet()

    @property
    def _misbehaviour(self) -> Misbehaviour | None:
        misbehaviour = None if self.slot is None else self._script.get(self.slot)
        return None if misbehaviour == "late" and self._is_lockstep else misbehaviour

    @property
    def _is_lockstep(self) -> bool:
        return self.welcome is not None and self.welcome.mission.clock == "lockstep"

    def _decoded(self, frame: bytes) -> m.Message | None:
        try:
            if isinstance(message := decode(frame), m.FromBs):
                return message
            fault = "not a BS's message"
        except ProtocolError as error:
            fault = str(error)
        self._transcript.bad_frames.append(f"{show(frame)}, which is {fault}")
        return None

    def _greet(self) -> None:
        hello = m.Hello(
            uav=self.uav,
            versions=self.role.versions,
            instance=self._instance,
            session=self._session,
            run=self._run,
            capabilities=self._capabilities,
        )
        is_early = time.monotonic() - self._began_s < STRANGE_HELLOS_S
        is_strange = self.role.has_strange_hellos and (is_early or self.is_joined)
        self.sent_plain_hellos |= not (is_strange or self.welcome)
        self._send(hello, with_unknown_fields(hello) if is_strange else None)

    def _hear(self, message: m.Message) -> None:
        if isinstance(message, m.Poll):
            self.slot = message.slot
        self._note(message)
        if isinstance(message, m.Welcome):
            if not self.welcome:
                self.flight = FakeFlight(message.mission, self.role.home_m, self.role.speed_share)
                self.streams = FakeStreams(self.uav, message.mission.sense_bytes)
            self.welcome, self._session, self._run = message, message.session, message.mission.run
        elif isinstance(message, m.Reject | m.End):
            self.last_word = message
        elif self._misbehaviour in ("restart", "power_cut", "gone"):
            self._leave()
        elif self.welcome and (answer := self._take_step(message)):
            self._answer(answer)

    def _leave(self) -> None:
        how = self._script.pop(self.slot or 0)
        if how == "power_cut":
            self._dead_links.append(self.link)
            self._run = None
        else:
            self.link.close()
        self.link, self._instance, self._session = self._connect(), secrets.token_hex(8), None
        self.back_s = math.inf if how == "gone" else time.monotonic() + AWAY_S
        self._capabilities = ()
        self.streams.relayed.clear()

    def _take_step(self, message: m.Message) -> m.Message | None:
        flight, streams = self.flight, self.streams
        match message:
            case m.Poll():
                if self._misbehaviour == "released":
                    flight.phase = "released"
                flight.obey(message, takes_the_way=self._misbehaviour != "refuse_ways")
                self._sense(message)
                return self._beacon(message.seq)
            case m.Grant() if flight.take_up(message):
                self._granted_slot = message.slot
            case m.Advance():
                flight.pass_slot()
                return m.Arrived(seq=message.seq)
            case m.Locate():
                if not self._is_lockstep:
                    flight.pass_slot()
                return m.Fix(
                    seq=message.seq,
                    position_m=flight.position_m,
                    progress_m=flight.progress.distance_m,
                    peak_speed_mps=flight.progress.speed_mps,
                    granted=self._granted_slot == message.slot,
                )
            case m.Window():
                chunks = (streams.read(self._spoiled_span(span)) for span in message.spans)
                return m.Data(seq=message.seq, chunks=tuple(filter(None, chunks)))
            case m.Fetch() if self._misbehaviour != "no_data":
                chunk = streams.read(message.span)
                return m.Fetched(session=message.session, number=message.number, chunk=chunk)
            case m.Forward():
                streams.hold_piece(message.chunk.span, message.whole)
                held = tuple(streams.relayed.values())
                return m.Forwarded(session=message.session, number=message.number, relayed=held)
            case m.Relay():
                streams.hold(message.chunk.span)
            case m.Ack():
                for span in message.stored:
                    streams.free(span)
        return None

    def _sense(self, poll: m.Poll) -> None:
        if poll.slot is not None:
            self.streams.sense(poll.slot, is_full=self._misbehaviour == "drop")
        if self._misbehaviour == "forget":
            self.streams.relayed.clear()
        elif self._misbehaviour == "hold_for_another":
            origin = 1 if self.uav != 1 else 2
            acks = self._transcript.said(m.Ack, origin)
            end = max(
                (s.end for _, ack in acks for s in ack.stored if s.origin == origin), default=0
            )
            self.streams.hold(m.Span(origin, end, end + EXTRA_BYTES))

    def _spoiled_span(self, span: m.Span) -> m.Span:
        half = span.start + span.size_bytes // 2
        bounds = {
            "no_data": (half, half),
            "short_data": (span.start, half),
            "gap_in_data": (half, span.end),
        }
        return m.Span(span.origin, *bounds.get(self._misbehaviour or "", (span.start, span.end)))

    def _beacon(self, seq: int) -> m.Beacon:
        flight, streams = self.flight, self.streams
        return m.Beacon(
            seq=seq,
            uav=self.uav,
            phase="departing" if self._misbehaviour == "off_path" else flight.phase,
            position_m=None if self._misbehaviour == "no_position" else flight.position_m,
            progress_m=flight.progress.distance_m,
            speed_mps=flight.progress.speed_mps,
            sensed_bytes=streams.sensed_bytes,
            dropped_bytes=streams.dropped_bytes,
            cached_bytes=streams.end - streams.acknowledged_bytes,
            relayed=tuple(streams.relayed.values()),
            route=flight.route_m,
            way_number=flight.way.number if flight.way else 0,
        )

    def _answer(self, answer: m.Message) -> None:
        misbehaviour, decoy = self._misbehaviour, _decoy(answer)
        if misbehaviour == "silent" and not isinstance(answer, m.Arrived):
            return
        if misbehaviour == "no_data" and isinstance(answer, m.Data) and not self._is_lockstep:
            return  # In lockstep, a BS would only wait. There it gets no chunk.
        if misbehaviour == "late" and isinstance(answer, m.Beacon):
            stale, self._withheld = self._withheld, answer
            self._send_to_be_dropped(*[encode(stale)] if stale else ())
            return
        if misbehaviour == "malformed" and isinstance(decoy, m.Beacon):
            self._send_to_be_dropped(*JUNK.values(), *_malformed(decoy))
        elif misbehaviour == "stale" and decoy:
            self._send_to_be_dropped(*(spoiled(decoy, seq=decoy.seq + off) for off in (-1, 1)))
        self._send(answer, with_unknown_fields(answer) if misbehaviour == "unknown" else None)
        if misbehaviour == "duplicate" and decoy:
            self._send_to_be_dropped(encode(decoy))

    def _send_to_be_dropped(self, *frames: bytes) -> None:
        for frame in frames:
            self.link.send(frame)
            if self._is_lockstep:  # Its slots may come at any rate.
                time.sleep(1 / UNASKED_PER_S)

    def _send(self, message: m.Message, frame: bytes | None = None) -> None:
        if self.link.send(frame or encode(message)):
            self._spoke_s = time.monotonic()
            self._note(message)

    def _note(self, message: m.Message) -> None:
        self._transcript.lines.append(Line(self.uav, self.slot, message, self._misbehaviour))


def _decoy(answer: m.Message) -> m.Beacon | m.Data | None:
    """Make another answer, by whose effect the kit can tell that a BS has accepted it."""
    if isinstance(answer, m.Beacon):
        return replace(answer, phase="departing", position_m=None)
    if not isinstance(answer, m.Data):
        return None
    longer = (
        m.Chunk(one.origin, one.start, stream_bytes(one.origin, one.start, one.end + EXTRA_BYTES))
        for one in answer.chunks
    )
    return m.Data(seq=answer.seq, chunks=tuple(longer))


def _malformed(beacon: m.Beacon) -> list[bytes]:
    return [
        spoiled(beacon, type="from_the_future"),
        spoiled(beacon, phase="dancing"),
        spoiled(beacon, progress_m=math.nan),
        spoiled(beacon, speed_mps=-1.0),
        spoiled(beacon, cached_bytes=beacon.sensed_bytes + 1),
        spoiled(beacon, sensed_bytes=float(beacon.sensed_bytes)),
        spoiled(beacon, cached_bytes=...),
        encode(beacon)[:-3],
    ]
