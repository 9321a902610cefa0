"""What an agent owes its data: sensing, sending, keeping and relaying."""

import random
from collections.abc import Iterable

from protocol import messages as m
from protocol.conformance.agent.cases import Suite
from protocol.conformance.agent.fake_bs import CACHE_SLOTS, SENSE_BYTES, FakeBs
from protocol.conformance.results import NotApplicableError, expect

OWN_DATA = Suite()
RELAYING = Suite()
RELAY_BYTES = 2**20  # that an agent must be able to hold for others
LARGE = {"sense_bytes": 600_000, "cache_bytes": 2**22}


def one_slot_of_data(bs: FakeBs) -> m.Span:
    """Settle the agent, and return the span that it will sense in the next slot."""
    bs.settle()
    if bs.hello and bs.hello.payloads:
        raise NotApplicableError("it sends payloads of its own. Run it without them")
    return m.Span(bs.uav, bs.delivered_bytes, bs.delivered_bytes + bs.mission.sense_bytes)


def shapes(chunks: Iterable[m.Chunk]) -> list[m.Span]:
    return [chunk.span for chunk in chunks if chunk.data]


def relayed(report: m.Beacon | m.Forwarded) -> set[m.Span]:
    return {span for span in report.relayed if span.size_bytes}


def some_bytes(count: int, seed: int = 0) -> bytes:
    return random.Random(seed).randbytes(count)


def read(bs: FakeBs, span: m.Span, relay: int | None = None) -> bytes:
    chunks = bs.window(span, relay=relay)
    expect(shapes(chunks) == [span], f"one chunk for {span}", shapes(chunks) or "no chunk")
    return b"".join(chunk.data for chunk in chunks)


def _expect_acknowledged(bs: FakeBs, count_bytes: int, why: str) -> None:
    beacon = bs.poll(sense=False)
    rest = beacon.sensed_bytes - beacon.cached_bytes - beacon.dropped_bytes
    expect(rest == count_bytes, f"sensed - cached - dropped = {count_bytes}, {why}", beacon)


@OWN_DATA.case("A-SENSE")
def sense(bs: FakeBs) -> None:
    """It senses once in each slot, whatever its order, and for no other poll."""
    one_slot_of_data(bs)
    sensed = bs.poll().sensed_bytes
    for order in ("fly", "hold"):
        sensed += SENSE_BYTES
        expect((now := bs.poll(order)).sensed_bytes == sensed, f"sensed_bytes = {sensed}", now)
    latest = bs.slot
    for slot in (latest, latest - 2, None, latest - 1, latest):
        now = bs.ask(m.Poll(seq=bs.next_seq(), order="fly", slot=slot), m.Beacon)
        expect(now.sensed_bytes == sensed, f"nothing new, after it sensed for slot {latest}", now)
    bs.slot += 2
    slots = ((now := bs.poll()).sensed_bytes - sensed) / SENSE_BYTES
    expect(slots in (1, 2, 3), "the bytes of one to three slots, after two lost polls", now)


@OWN_DATA.case("A-DATA")
def data(bs: FakeBs) -> None:
    """It answers a window with the bytes asked for, in one chunk."""
    first = one_slot_of_data(bs).start
    bs.poll()
    whole = read(bs, m.Span(bs.uav, first, first + 2 * SENSE_BYTES))
    for start, end, relay in ((100, 350, None), (900, 1100, bs.other_uav()), (1999, 2000, None)):
        part = m.Span(bs.uav, first + start, first + end)
        is_same = read(bs, part, relay) == whole[start:end]
        expect(is_same, f"the bytes that it first sent for {part}", "other bytes")


@OWN_DATA.case("A-DATA")
def data_at_the_edges(bs: FakeBs) -> None:
    """It sends as much of a span as it holds from the span's start, and nothing else."""
    whole = one_slot_of_data(bs)
    came = shapes(bs.window(m.Span(bs.uav, whole.start + 10, whole.end + 500)))
    expect(came == [held := m.Span(bs.uav, whole.start + 10, whole.end)], f"only {held}", came)
    bs.acknowledge(whole.end)
    for span in (
        m.Span(bs.uav, 2**40, 2**40 + 10),
        m.Span(bs.other_uav(), whole.end, whole.end + 10),
        m.Span(bs.uav, whole.end, whole.end),
    ):
        expect(not (came := shapes(bs.window(span))), f"no bytes for {span}", came)
    came = shapes(bs.window(span := m.Span(bs.uav, whole.end - 10, whole.end + 10)))
    expect(came in ([], [span]), "no chunk that begins anywhere but at the span's start", came)


@OWN_DATA.case("A-KEEP")
def keep(bs: FakeBs) -> None:
    """It keeps its bytes until they are acknowledged, also those that it has sent."""
    span = one_slot_of_data(bs)
    content = read(bs, span, relay=bs.other_uav())
    bs.acknowledge(span.end, bs.other_uav())
    for _ in range(2):
        expect(read(bs, span) == content, "the same bytes again", "other bytes")
    bs.acknowledge(span.start + 400)
    bs.wait(4 * bs.mission.slot_s if bs.mission.clock == "realtime" else 100.0)
    for _ in range(3 * CACHE_SLOTS):
        bs.poll("hold")
    rest = m.Span(bs.uav, span.start + 400, span.end)
    expect(read(bs, rest) == content[400:], "the bytes after the ack", "other bytes")


@OWN_DATA.case("A-COUNT")
def count(bs: FakeBs) -> None:
    """Its counters add up after each kind of ack: sensed = acknowledged + cached + dropped."""
    span, other = one_slot_of_data(bs), bs.other_uav()
    bs.window(span)
    _expect_acknowledged(bs, span.start, "because sending acknowledges nothing")
    bs.acknowledge(acknowledged := span.start + 400)
    _expect_acknowledged(bs, acknowledged, "after an ack in the middle of a slot's bytes")
    for origin, end, why in (
        (bs.uav, span.start + 100, "an older ack"),
        (bs.uav, span.end + 1, "an ack past the end of its stream"),
        (other, span.end, "an ack for another UAV"),
    ):
        bs.acknowledge(end, origin)
        _expect_acknowledged(bs, acknowledged, f"because {why} changes nothing")
    stored = m.Span(other, 0, 5), m.Span(bs.uav, 0, acknowledged := span.start + 600)
    bs.send(m.Ack(seq=bs.next_seq(), stored=stored))
    _expect_acknowledged(bs, acknowledged, "after an ack for two origins")
    bs.delivered_bytes = span.start + 800
    bs.send(bs.welcome())
    _expect_acknowledged(bs, bs.delivered_bytes, "because a welcome counts as an ack")
    for _ in range(CACHE_SLOTS + 1):
        bs.poll()
    _expect_acknowledged(bs, bs.delivered_bytes, "also when its cache is full")


@OWN_DATA.case("A-FULL")
def full(bs: FakeBs) -> None:
    """It drops all of a slot's bytes if they do not fit, counts them, and keeps the older ones."""
    span, capacity = one_slot_of_data(bs), bs.mission.cache_bytes
    dropped, content = bs.poll(sense=False).dropped_bytes, read(bs, span)
    bs.relay(bs.other_uav(), 0, some_bytes(SENSE_BYTES))  # which takes none of the room

    def expect_after_a_slot(cached_bytes: int, dropped_slots: int) -> None:
        now, due = bs.poll(), (cached_bytes, dropped + dropped_slots * SENSE_BYTES)
        expect((now.cached_bytes, now.dropped_bytes) == due, f"cached and dropped = {due}", now)

    for slots in range(2, CACHE_SLOTS + 3):
        expect_after_a_slot(min(slots, CACHE_SLOTS) * SENSE_BYTES, max(slots - CACHE_SLOTS, 0))
    expect(read(bs, span) == content, "its oldest bytes", "other bytes")
    bs.acknowledge(span.start + 400)
    expect_after_a_slot(capacity - 400, 4)
    bs.acknowledge(span.end)
    expect_after_a_slot(capacity, 4)
    read(bs, m.Span(bs.uav, span.end, span.end + capacity))  # The stream has no gap.
    bs.acknowledge(SENSE_BYTES, bs.other_uav())


@OWN_DATA.case("A-COUNT", alone=True, clock="either")
def late_joiner(bs: FakeBs) -> None:
    """With no stream of its own, it starts one at the welcome's `delivered_bytes`."""
    bs.delivered_bytes, bs.slot = 2**33 + 500, 2
    bs.join()
    _expect_acknowledged(bs, bs.delivered_bytes, "because the BS has that many")
    read(bs, one_slot_of_data(bs))


@OWN_DATA.case("A-DATA", mission=LARGE, clock="either")
def large_window(bs: FakeBs) -> None:
    """It answers a window for megabytes with all of them."""
    span = one_slot_of_data(bs)
    for _ in range(5):
        bs.poll()
    read(bs, m.Span(bs.uav, span.start, span.start + 6 * span.size_bytes))


@RELAYING.case("A-RELAY")
def relay(bs: FakeBs) -> None:
    """It holds, lists and sends another UAV's bytes unchanged, until they are acknowledged."""
    bs.settle()
    origin, content = bs.other_uav(), some_bytes(512)
    bs.relay(origin, 5000, content)
    for _ in range(2):
        is_same = read(bs, m.Span(origin, 5100, 5512)) == content[100:]
        expect(is_same, "the bytes that it was given", "other bytes")
    bs.acknowledge(bs.delivered_bytes + SENSE_BYTES)  # for its own stream
    for end, left in ((4000, 5000), (5200, 5200), (5100, 5200), (9000, None)):
        bs.acknowledge(end, origin)
        held = {m.Span(origin, left, 5512)} if left else set()
        expect(relayed(now := bs.poll()) == held, f"relayed = {list(held)}", now)
        for span in held:
            is_same = read(bs, span) == content[span.start - 5000 :]
            expect(is_same, "the bytes after the ack", "other bytes")


@RELAYING.case("A-RELAY")
def replacing(bs: FakeBs) -> None:
    """A new chunk extends or replaces what it holds for that origin."""
    bs.settle()
    origin, held_from, held = bs.other_uav(), 0, b""
    # At the end, within, within and shorter, after a gap, and before the start.
    for start, size in ((1000, 300), (1300, 100), (1200, 400), (1100, 50), (1151, 80), (900, 500)):
        bs.relay(origin, start, content := some_bytes(size, seed=start))
        if not held_from <= start <= held_from + len(held):
            held_from = start
        held = held[: start - held_from] + content
        span = m.Span(origin, held_from, held_from + len(held))
        expect(relayed(now := bs.poll()) == {span}, f"relayed = [{span}]", now)
        expect(read(bs, span) == held, "the newest bytes for each offset", "other bytes")
    bs.acknowledge(2000, origin)


@RELAYING.case("A-RELAY")
def several_origins(bs: FakeBs) -> None:
    """It holds the bytes of 20 origins at once, and frees each one's by themselves."""
    bs.settle()
    chunks = [m.Chunk(bs.other_uav(n), 100 * n, some_bytes(200 + n, n)) for n in range(1, 21)]
    for chunk in chunks:
        bs.relay(chunk.origin, chunk.start, chunk.data)
    bs.acknowledge(10_000, chunks.pop(3).origin)
    spans = shapes(chunks)
    expect(relayed(now := bs.poll()) == set(spans), "a span for each of 19 origins", now)
    bs.send(m.Ack(seq=bs.next_seq(), stored=tuple(m.Span(s.origin, 0, s.end) for s in spans[9:])))
    expect(relayed(now := bs.poll()) == set(spans[:9]), "the 9 spans with no ack", now)
    for chunk in chunks[:9]:
        expect(read(bs, chunk.span) == chunk.data, "that origin's bytes", "other bytes")
        bs.acknowledge(chunk.end, chunk.origin)


@RELAYING.case("A-DATA")
def several_spans(bs: FakeBs) -> None:
    """It answers each span of a window, also after one that it does not hold."""
    own = one_slot_of_data(bs)
    first, second, missing = (m.Span(bs.other_uav(n), 50, 150) for n in (1, 2, 3))
    for span in (first, second):
        bs.relay(span.origin, span.start, some_bytes(span.size_bytes))
    came = shapes(bs.window(first, missing, own, m.Span(second.origin, 50, 999)))
    expect(set(came) == {first, own, second} and len(came) == 3, "three chunks", came)
    came = shapes(bs.window(m.Span(first.origin, 40, 150)))
    expect(not came, "no chunk, because it does not hold the first byte", came)
    for span in (first, second):
        bs.acknowledge(span.end, span.origin)


@RELAYING.case("A-RELAY")
def capacity(bs: FakeBs) -> None:
    """It holds 2^20 bytes for others."""
    bs.settle()
    span, content = m.Span(bs.other_uav(), 0, RELAY_BYTES), some_bytes(RELAY_BYTES)
    for start in range(0, RELAY_BYTES, size := RELAY_BYTES // 16):
        bs.relay(span.origin, start, content[start : start + size])
    expect(relayed(now := bs.poll()) == {span}, f"relayed = [{span}]", now)
    expect(read(bs, span) == content, "the bytes that it was given", "other bytes")
    bs.acknowledge(span.end, span.origin)
