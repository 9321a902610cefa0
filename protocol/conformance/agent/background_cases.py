"""What an agent owes background transfers, if its hello offers them."""

from protocol import messages as m
from protocol.conformance.agent.cases import Suite
from protocol.conformance.agent.data_cases import one_slot_of_data, read, relayed, some_bytes
from protocol.conformance.agent.fake_bs import FakeBs
from protocol.conformance.frames import show
from protocol.conformance.results import expect
from protocol.fields import BACKGROUND

TRANSFERS = Suite(needs=BACKGROUND)
MOST_WAITING = 64


def fetch(bs: FakeBs, *spans: m.Span) -> list[m.Chunk | None]:
    """Ask for each span before the first is answered."""
    requests = [m.Fetch(session=bs.session or "", number=bs.next_seq(), span=one) for one in spans]
    for request in requests:
        bs.send(request)
    chunks = []
    for request in requests:
        answer = bs.receive(m.Fetched, expected := f"the answer to {show(request)}")
        expect((answer.session, answer.number) == (bs.session, request.number), expected, answer)
        chunks.append(answer.chunk if answer.chunk and answer.chunk.data else None)
    return chunks


def forward(bs: FakeBs, piece: m.Chunk, whole: m.Span, number: int = 0) -> set[m.Span]:
    """Hand over a piece, and return what the agent then holds."""
    number = number or bs.next_seq()
    bs.send(m.Forward(session=bs.session or "", number=number, chunk=piece, whole=whole))
    answer = bs.receive(m.Forwarded, expected := f"the answer to forward {number}")
    expect((answer.session, answer.number) == (bs.session, number), expected, answer)
    return relayed(answer)


@TRANSFERS.case("A-FETCH")
def fetches(bs: FakeBs) -> None:
    """It answers each fetch of its session in order, with the bytes that a window would get."""
    whole = one_slot_of_data(bs)
    content = read(bs, whole)
    bs.send(m.Fetch(session="another", number=bs.next_seq(), span=whole))
    starts = [(37 * number) % 900 for number in range(MOST_WAITING)]
    pieces = [m.Chunk(bs.uav, whole.start + at, content[at : at + 100]) for at in starts]
    for piece, came in zip(pieces, fetch(bs, *(piece.span for piece in pieces)), strict=True):
        expect(came == piece, f"the bytes of {piece.span}", came and came.span)
    expect(read(bs, whole) == content, "the same bytes after they were fetched", "other bytes")


@TRANSFERS.case("A-FETCH")
def fetches_at_the_edges(bs: FakeBs) -> None:
    """It answers a fetch for relayed bytes, for more than it holds, and for what it lacks."""
    whole, held = one_slot_of_data(bs), m.Chunk(bs.other_uav(), 70, some_bytes(30))
    bs.relay(held.origin, held.start, held.data)
    bs.poll()
    beyond = m.Span(bs.uav, whole.end, whole.end + 9)
    chunks = fetch(bs, held.span, beyond, m.Span(bs.uav, whole.start, beyond.end))
    came = [chunk and chunk.span for chunk in chunks]
    expect(came == [held.span, None, whole], f"{held.span}, nil and {whole}", came)
    expect(chunks[0] == held, "the bytes that it was given", "other bytes")
    bs.acknowledge(held.end, held.origin)


@TRANSFERS.case("A-FORWARD")
def forwards(bs: FakeBs) -> None:
    """It joins the pieces that it is to relay, and a piece after a gap changes nothing."""
    bs.settle()
    origin, content, other = bs.other_uav(), some_bytes(1000), m.Span(bs.other_uav(2), 0, 5)
    bs.relay(other.origin, 0, b"other")
    whole = m.Span(origin, 9000, 10_000)
    for at, end in ((0, 9250), (250, 9500), (750, 9500)):
        held = forward(bs, m.Chunk(origin, 9000 + at, content[at : at + 250]), whole)
        expect(held == {span := m.Span(origin, 9000, end), other}, f"{span} and {other}", held)
    expect(read(bs, span) == content[:500], "the bytes that it was given", "other bytes")
    later = m.Chunk(origin, 12_000, content)
    held = forward(bs, later, later.span)
    expect(held == {later.span, other}, f"{later.span}, which begins a new whole", held)
    for span in held:
        bs.acknowledge(span.end, span.origin)


@TRANSFERS.case("A-FORWARD")
def stale_forwards(bs: FakeBs) -> None:
    """It drops a forward that is repeated, overtaken or of another session."""
    bs.settle()
    old, new = m.Chunk(bs.other_uav(), 0, b"old"), m.Chunk(bs.other_uav(), 0, b"the newer")
    forward(bs, new, new.span, number := bs.next_seq() + 10)
    for session, stale in ((bs.session, number), (bs.session, number - 1), ("another", number + 1)):
        bs.send(m.Forward(session=session or "", number=stale, chunk=old, whole=old.span))
        beacon = bs.answers_to(m.Poll(seq=bs.next_seq(), order="fly"))[0]
        is_kept = isinstance(beacon, m.Beacon) and relayed(beacon) == {new.span}
        expect(is_kept, f"no effect from forward {stale} of the session {session!r}", beacon)
    bs.send(bs.welcome())
    held = forward(bs, old, old.span, number=1)
    expect(held == {old.span}, f"{old.span}, because a new session counts anew", held)
    bs.acknowledge(old.end, old.origin)


@TRANSFERS.case("A-FETCH")
def outside_the_state_machine(bs: FakeBs) -> None:
    """A fetch or a forward changes neither its state nor its last `seq`."""
    whole, piece = one_slot_of_data(bs), m.Chunk(bs.other_uav(), 0, b"piece")
    bs.poll()
    bs.locate()
    window, bs.seq = m.Window(seq=bs.seq + 1, spans=(whole,)), bs.seq + 10
    fetch(bs, whole)
    forward(bs, piece, piece.span)
    expect(bs.answers_to(window), "data, because the locate still stands", "nothing")
    bs.acknowledge(piece.end, piece.origin)
