"""The BS that the kit plays for an agent.

No verdict may depend on the host's speed. So the kit waits long for what must come, and never
takes a short silence for "no answer": it sends a poll after the probe, and reads up to that beacon.
"""

import secrets
import time
from collections.abc import Callable
from typing import TypeVar

from protocol import messages as m
from protocol.codec import decode, encode
from protocol.conformance.program import ProgramUnderTest
from protocol.conformance.results import AbsentError, MismatchError, expect
from protocol.errors import ProtocolError
from protocol.fields import VERSION, Clock, Order, Phase
from protocol.transport.listener import Listener

Expected = TypeVar("Expected", bound=m.Message)

ANSWER_S = 20.0  # Only an agent that fails ever waits this long.
PATIENCE_S = 60.0  # of the run's clock, to take off or to land
SENSE_BYTES, CACHE_SLOTS = 1000, 8


def conformance_mission(clock: Clock, bs_lost_s: float = 8.0) -> m.Mission:
    """Make a low and slow mission, so that a copter is quickly up, still, and down again."""
    return m.Mission(
        run=secrets.token_hex(8),
        seed=1,
        clock=clock,
        slots=10_000,
        slot_s=0.5,
        origin=(-35.363261, 149.165230, 584.0),
        path=((100.0, 0.0, 2.0), (106.0, 0.0, 2.0), (106.0, 300.0, 2.0)),
        limits=m.Limits(max_speed_mps=3.0, max_accel_mps2=2.0),
        subchannels=4,
        max_subchannels=2,
        sense_bytes=SENSE_BYTES,
        cache_bytes=CACHE_SLOTS * SENSE_BYTES,
        bs_lost_s=bs_lost_s,
        bs_lost_action="land",
    )


class FakeBs:
    """Sends what a case tells it to, and checks each answer's type and number."""

    def __init__(self, listen: Callable[[], Listener], uav: int, mission: m.Mission) -> None:
        self.uav = uav
        self.mission = mission
        self.program = ProgramUnderTest(ANSWER_S)
        self.session: str | None = None
        self.bad_frames: list[str] = []
        self.first: m.Message | None = None
        self.seq = self.delivered_bytes = 0
        self.slot = -1
        self._listen = listen
        self._listener = listen()
        self._route = b""
        self._inbox: list[m.Message] = []
        self._time_s = 0.0

    def close(self) -> None:
        self._listener.close()

    def restart(self) -> None:
        """Act as a BS that was killed and started again."""
        self.close()
        time.sleep(0.3)
        self._listener = self._listen()
        self.session, self.seq, self._inbox = None, 0, []

    def next_seq(self) -> int:
        self.seq += 1
        return self.seq

    def send(self, message: m.Message | bytes) -> None:
        self._listener.send(self._route, message if isinstance(message, bytes) else encode(message))

    def listen_for(self, duration_s: float) -> list[m.Message]:
        """Collect everything that comes from now on, for that long."""
        self._gather(0)
        self._inbox, until_s = [], time.monotonic() + duration_s
        while (left_s := until_s - time.monotonic()) > 0:
            self._gather(left_s)
        return self._inbox

    def receive(self, kind: type[Expected], expected: str, wait_s: float = ANSWER_S) -> Expected:
        """Return the next message, passing over the hellos that keep the link alive."""
        until_s, bad_before = time.monotonic() + wait_s, len(self.bad_frames)
        while message := self.next_message(until_s - time.monotonic()):
            if isinstance(message, kind):
                return message
            expect(isinstance(message, m.Hello), expected, message)
            if bad_frames := self.bad_frames[bad_before:]:
                raise MismatchError(expected, bad_frames[0])  # It is idle, so that was its answer.
        if exit_reason := self.program.exit_reason():
            raise AbsentError(expected, exit_reason)
        bad_frames = self.bad_frames[bad_before:]
        raise MismatchError(expected, bad_frames[0] if bad_frames else f"nothing in {wait_s:g} s")

    def next_message(self, wait_s: float) -> m.Message | None:
        """Return the next message, or None if the agent has exited or is silent for that long."""
        until_s = time.monotonic() + wait_s
        while not self._inbox:
            is_last_look = time.monotonic() > until_s or self.program.exit_reason()
            self._gather(0.05)
            if is_last_look and not self._inbox:
                return None
        return self._inbox.pop(0)

    def answers_to(self, *probes: m.Message | bytes, order: Order = "fly") -> list[m.Message]:
        """Collect the probes' answers. The agent keeps their order, so a later poll ends them."""
        self.listen_for(0)
        poll = m.Poll(seq=self.next_seq(), order=order)
        for message in (*probes, poll):
            self.send(message)
        answers: list[m.Message] = []
        while True:
            answer = self.receive(m.Numbered, f"a beacon in answer to {poll}")
            if answer.seq == poll.seq:
                return answers
            answers.append(answer)

    def ask(self, request: m.Numbered, kind: type[Expected]) -> Expected:
        self.listen_for(0)
        self.send(request)
        expected = f"a {kind.__name__.lower()} in answer to {request}"
        answer = self.receive(kind, expected)
        expect(getattr(answer, "seq", None) == request.seq, f"{expected}, with its seq", answer)
        return answer

    def await_hello(self) -> m.Hello:
        try:
            return self.receive(m.Hello, "a hello", self.program.start_s)
        except MismatchError as error:
            if self.first:
                raise
            raise AbsentError("a hello", error.came) from None

    def welcome(self, version: int = VERSION) -> m.Welcome:
        self.session = secrets.token_hex(8)
        return m.Welcome(
            seq=self.next_seq(),
            version=version,
            session=self.session,
            mission=self.mission,
            time_s=self._time_s,
            delivered_bytes=self.delivered_bytes,
        )

    def settle(self) -> m.Beacon:
        """Bring the agent to where each case starts: joined, on the path, with an empty cache."""
        if not self.session:
            self.await_hello()
            self.send(self.welcome())
        beacon = self.await_phase("fly", "on_path")
        self.acknowledge(beacon.sensed_bytes - beacon.dropped_bytes)
        return self.poll(sense=False)

    def await_phase(self, order: Order, *phases: Phase) -> m.Beacon:
        for _ in range(int(PATIENCE_S / self.mission.slot_s)):
            beacon = self.poll(order, sense=False)
            if beacon.phase in (*phases, "failed", "released", "landed"):
                break
            self.pass_slot()
        expect(beacon.phase in phases, f"the phase {phases[0]} after the order {order}", beacon)
        return beacon

    def poll(self, order: Order = "fly", sense: bool = True) -> m.Beacon:
        self.slot += sense
        poll = m.Poll(seq=self.next_seq(), order=order, slot=self.slot if sense else None)
        return self.ask(poll, m.Beacon)

    def grant(self, speed_mps: float = 0.0, relay: int | None = None) -> m.Grant:
        return m.Grant(
            seq=self.next_seq(),
            slot=self.slot,
            mode="u2u" if relay else "u2i",
            relay=relay,
            subchannels=(0, 1),
            speed_mps=speed_mps,
        )

    def now_s(self) -> float:
        """Return the time on the run's clock."""
        return time.monotonic() if self.mission.clock == "realtime" else self._time_s

    def pass_slot(self) -> None:
        if self.mission.clock == "realtime":
            self.listen_for(self.mission.slot_s)
        else:
            self._time_s += self.mission.slot_s
            self.ask(m.Advance(seq=self.next_seq(), time_s=self._time_s), m.Arrived)

    def locate(self) -> m.Fix:
        return self.ask(m.Locate(seq=self.next_seq(), slot=self.slot), m.Fix)

    def fly_slot(self, speed_mps: float) -> m.Fix:
        self.poll()
        self.send(self.grant(speed_mps))
        self.pass_slot()
        return self.locate()

    def window(self, *spans: m.Span, relay: int | None = None) -> tuple[m.Chunk, ...]:
        """Play a slot that takes no time, and ends with a window."""
        self.poll()
        self.send(self.grant(relay=relay))
        self.locate()
        return self.ask(m.Window(seq=self.next_seq(), spans=spans), m.Data).chunks

    def acknowledge(self, end: int, origin: int | None = None) -> None:
        self.send(m.Ack(seq=self.next_seq(), stored=(m.Span(origin or self.uav, 0, end),)))
        if not origin:
            self.delivered_bytes = end

    def _gather(self, timeout_s: float) -> None:
        for arrival in self._listener.receive(timeout_s):
            try:
                message = decode(arrival.frame)
            except ProtocolError as error:
                self.bad_frames.append(f"{error} in {arrival.frame[:60]!r}")
                continue
            self.first, self._route = self.first or message, arrival.route
            self._inbox.append(message)
