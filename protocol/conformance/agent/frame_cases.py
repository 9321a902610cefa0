"""What an agent owes the frames: it sends valid ones, and puts up with strange ones."""

import math
from collections.abc import Iterator

from protocol import messages as m
from protocol.codec import encode, to_fields
from protocol.conformance.agent.cases import Suite
from protocol.conformance.agent.data_cases import one_slot_of_data, shapes
from protocol.conformance.agent.fake_bs import FakeBs
from protocol.conformance.frames import JUNK, show, spoiled
from protocol.conformance.results import expect

FRAMES = Suite()


def _malformed(bs: FakeBs, seq: int) -> Iterator[tuple[str, bytes]]:
    """Yield what is wrong with each frame, and the frame. Most would be accepted but for that."""
    poll = m.Poll(seq=seq, order="fly")
    grant = m.Grant(seq=seq, slot=bs.slot, mode="u2i", subchannels=(), speed_mps=1.0)
    relay = m.Relay(seq=seq, chunk=m.Chunk(bs.other_uav(), 0, b"bytes"))
    ack, span = m.Ack(seq=seq, stored=()), {"origin": bs.uav, "start": 9, "end": 8}
    welcome = m.Welcome(
        seq=seq, version=1, session="bad", mission=bs.mission, time_s=bs.time_s, delivered_bytes=0
    )
    yield from JUNK.items()
    yield "has an unknown type", spoiled(poll, type="from_the_future")
    yield "has an unknown order", spoiled(poll, order="dance")
    yield "has no order", spoiled(poll, order=...)
    yield "has a `seq` that is text", spoiled(poll, seq=str(seq))
    yield "has a `seq` that is a float", spoiled(poll, seq=float(seq))
    yield "has a negative slot", spoiled(poll, slot=-1)
    yield "has a slot over 1e6", spoiled(poll, slot=10**6 + 1)
    yield "is cut short", encode(m.End(seq=seq, reason="cut short"))[:-3]
    yield "has a byte after its map", encode(poll) + b"\x00"
    yield "has no speed", spoiled(grant, speed_mps=...)
    yield "has a negative speed", spoiled(grant, speed_mps=-1.0)
    yield "has a speed over 1000", spoiled(grant, speed_mps=1001.0)
    yield "has a speed that is NaN", spoiled(grant, speed_mps=math.nan)
    yield "has an unknown mode", spoiled(grant, mode="u2x")
    yield "has the subchannel 275", spoiled(grant, subchannels=[275])
    yield "has an infinite time", spoiled(m.Advance(seq=seq, time_s=0.0), time_s=math.inf)
    yield "has a span that ends before it starts", spoiled(ack, stored=[span])
    yield "has text for its data", spoiled(relay, chunk={"origin": 9, "start": 0, "data": "text"})
    yield "has no path", spoiled(welcome, mission=to_fields(welcome)["mission"] | {"path": []})


@FRAMES.case("A-MALFORMED")
def malformed(bs: FakeBs) -> None:
    """It drops malformed frames and unknown types, and they change nothing."""
    bs.settle()
    for number in range(len(list(_malformed(bs, 0)))):
        bs.poll()
        # If it accepts the frame, the poll that follows is stale.
        poll, bs.seq = m.Poll(seq=bs.seq + 1, order="fly"), bs.seq + 10
        fault, frame = list(_malformed(bs, bs.seq))[number]
        came = [getattr(answer, "seq", None) for answer in bs.answers_to(frame, poll)]
        expected = f"no effect from a frame that {fault}, and a beacon for {show(poll)}"
        expect(came == [poll.seq], expected, f"answers with the seq {came}" if came else "nothing")


@FRAMES.case("A-MALFORMED")
def malformed_within_a_slot(bs: FakeBs) -> None:
    """A malformed frame does not change its state."""
    bs.settle()
    for fault, frame in _malformed(bs, bs.seq):
        bs.poll()
        bs.locate()
        came = bs.answers_to(frame, m.Window(seq=bs.next_seq(), spans=()))
        expect(came, f"data for a window after a locate, and a frame that {fault}", "nothing")


@FRAMES.case("A-UNKNOWN", timed=True)
def unknown(bs: FakeBs) -> None:
    """It ignores the fields that it does not know, in each message and at each depth."""
    own, other = one_slot_of_data(bs), m.Span(bs.other_uav(), 0, 5)
    bs.adds_unknown_fields, bs.seq = True, 0  # so that it must take the welcome
    bs.send(bs.welcome())
    expect((fix := bs.fly_slot(0.0)).granted, "granted = true", fix)
    bs.relay(other.origin, 0, b"later")
    expect(set(came := shapes(bs.window(own, other))) == {own, other}, f"{own} and {other}", came)
    bs.acknowledge(other.end, other.origin)
    expect(other not in (beacon := bs.poll()).relayed, "nothing relayed after an ack", beacon)
    bs.adds_unknown_fields = False


@FRAMES.case("A-FRAME")
def frames(bs: FakeBs) -> None:
    """Each of its frames is one valid message, from the take-off to the landing."""
    own, other = one_slot_of_data(bs), m.Span(bs.other_uav(), 0, 5)
    bs.relay(other.origin, 0, b"valid")
    bs.fly_for(1.0, 2.0)
    bs.window(own, other, m.Span(bs.other_uav(2), 0, 5))
    bs.receive(m.Hello, "a hello")
    bs.await_phase("land", "landed")
    bs.locate()
