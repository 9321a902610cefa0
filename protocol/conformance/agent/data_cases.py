"""What an agent owes its data: sensing, sending, keeping and relaying."""

from protocol import messages as m
from protocol.conformance.agent.fake_bs import CACHE_SLOTS, SENSE_BYTES, FakeBs
from protocol.conformance.results import NotApplicableError, Suite, expect
from protocol.fields import MAX_UAV_ID

DATA: Suite[FakeBs] = Suite()


def one_slot_of_data(bs: FakeBs) -> m.Span:
    bs.settle()
    if isinstance(bs.first, m.Hello) and bs.first.payloads:
        raise NotApplicableError("it sends payloads of its own. Run it without them")
    return m.Span(bs.uav, bs.delivered_bytes, bs.delivered_bytes + SENSE_BYTES)


def _shapes(chunks: tuple[m.Chunk, ...]) -> list[m.Span]:
    return [chunk.span for chunk in chunks]


@DATA.case("A-SENSE")
def sense(bs: FakeBs) -> None:
    """It senses once in each slot."""
    one_slot_of_data(bs)
    before = bs.poll().sensed_bytes
    once = bs.poll()
    expect(
        once.sensed_bytes == before + SENSE_BYTES, f"sensed_bytes = {before + SENSE_BYTES}", once
    )
    bs.slot -= 1
    for again, poll in ((bs.poll(), "the same slot"), (bs.poll(sense=False), "no slot")):
        expect(
            again.sensed_bytes == once.sensed_bytes, f"nothing new from a poll for {poll}", again
        )


@DATA.case("A-DATA")
def data(bs: FakeBs) -> None:
    """It answers a window with the bytes asked for, and no others."""
    whole = one_slot_of_data(bs)
    part = m.Span(bs.uav, whole.start + 100, whole.start + 350)
    for relay in (None, bs.uav % MAX_UAV_ID + 1):
        came = _shapes(bs.window(part, relay=relay))
        expect(came == [part], f"one chunk for {part}", came)
    came = _shapes(bs.window(m.Span(bs.uav, 2**40, 2**40 + 10)))
    expect(not any(span.end > span.start for span in came), "no bytes that it does not hold", came)


@DATA.case("A-KEEP")
def keep(bs: FakeBs) -> None:
    """It keeps its bytes until they are acknowledged, also those that it gave to a relay."""
    span = one_slot_of_data(bs)
    first = bs.window(span, relay=bs.uav % MAX_UAV_ID + 1)
    expect(_shapes(first) == [span], f"one chunk for {span}", _shapes(first))
    again = bs.window(span)
    expect(again == first, "the same bytes again", _shapes(again) or "no chunk")


@DATA.case("A-COUNT")
def count(bs: FakeBs) -> None:
    """Its counters add up: sensed = acknowledged + cached + dropped."""
    span = one_slot_of_data(bs)
    bs.window(span)
    bs.acknowledge(span.start + 400)
    beacon = bs.poll()
    acknowledged = beacon.sensed_bytes - beacon.cached_bytes - beacon.dropped_bytes
    expect(acknowledged == bs.delivered_bytes, f"{bs.delivered_bytes} bytes left over", beacon)


@DATA.case("A-FULL")
def full(bs: FakeBs) -> None:
    """A full cache drops the newest bytes, and counts them."""
    span = one_slot_of_data(bs)
    before = bs.poll(sense=False).dropped_bytes
    for _ in range(CACHE_SLOTS + 2):
        beacon = bs.poll()
    expect(beacon.cached_bytes == bs.mission.cache_bytes, "cached_bytes = cache_bytes", beacon)
    dropped = before + 2 * SENSE_BYTES
    expect(beacon.dropped_bytes == dropped, f"dropped_bytes = {dropped}", beacon)
    came = _shapes(bs.window(span))
    expect(came == [span], f"its oldest bytes, {span}", came)


@DATA.case("A-RELAY")
def relay(bs: FakeBs) -> None:
    """It holds, lists and forwards another UAV's bytes unchanged, until they are acknowledged."""
    bs.settle()
    origin, content = bs.uav % MAX_UAV_ID + 1, bytes(range(256)) * 2
    for start in (0, 200):
        chunk = m.Chunk(origin, 5000 + start, content[start : start + 312])
        bs.send(m.Relay(seq=bs.next_seq(), chunk=chunk))
    held = m.Span(origin, 5000, 5512)
    expect((beacon := bs.poll()).relayed == (held,), f"relayed = [{held}]", beacon)
    came = bs.window(held)
    expect(came == (m.Chunk(origin, 5000, content),), f"the bytes it was given for {held}", came)
    bs.acknowledge(held.end, origin)
    beacon = bs.poll()
    expect(all(span.start == span.end for span in beacon.relayed), "nothing relayed", beacon)
