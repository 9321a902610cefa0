"""What an agent owes background transfers, if its hello offers them."""

from protocol import messages as m
from protocol.conformance.agent.data_cases import one_slot_of_data
from protocol.conformance.agent.fake_bs import FakeBs
from protocol.conformance.results import NotApplicableError, Suite, expect
from protocol.fields import BACKGROUND, MAX_UAV_ID

TRANSFERS: Suite[FakeBs] = Suite()


def _session(bs: FakeBs) -> str:
    bs.settle()
    if not (isinstance(bs.first, m.Hello) and BACKGROUND in bs.first.capabilities and bs.session):
        raise NotApplicableError(f"its hello does not offer the optional `{BACKGROUND}`")
    return bs.session


@TRANSFERS.case("A-FETCH")
def fetch(bs: FakeBs) -> None:
    """It answers each fetch of its session in order, with the bytes that a window would get."""
    session, whole = _session(bs), one_slot_of_data(bs)
    content = b"".join(chunk.data for chunk in bs.window(whole))
    pieces = [m.Span(bs.uav, whole.start + at, whole.start + at + 300) for at in (0, 300)]
    bs.send(m.Fetch(session="another", number=bs.next_seq(), span=whole))
    requests = [m.Fetch(session=session, number=bs.next_seq(), span=piece) for piece in pieces]
    for request in requests:
        bs.send(request)
    for request, at in zip(requests, (0, 300), strict=True):
        chunk = m.Chunk(bs.uav, request.span.start, content[at : at + 300])
        expected = f"the bytes in answer to {request}"
        answer = bs.receive(m.Fetched, expected)
        is_right = answer == m.Fetched(session=session, number=request.number, chunk=chunk)
        expect(
            is_right, expected, (answer.session, answer.number, answer.chunk and answer.chunk.span)
        )


@TRANSFERS.case("A-FORWARD")
def forward(bs: FakeBs) -> None:
    """It joins the pieces that it is to relay, and a piece after a gap changes nothing."""
    session, origin, content = _session(bs), bs.uav % MAX_UAV_ID + 1, bytes(range(250)) * 4
    whole, held = m.Span(origin, 9000, 10_000), m.Span(origin, 9000, 9500)
    for at in (0, 250, 750):
        piece = m.Chunk(origin, whole.start + at, content[at : at + 250])
        request = m.Forward(session=session, number=bs.next_seq(), chunk=piece, whole=whole)
        bs.send(request)
        answer = bs.receive(m.Forwarded, f"an answer to forward {request.number}")
        expect(answer.number == request.number, f"number = {request.number}", answer)
    expect(answer.relayed == (held,), f"relayed = [{held}]", answer)
    came = bs.window(held)
    expect(came == (m.Chunk(origin, held.start, content[:500]),), f"the bytes of {held}", came)
    bs.acknowledge(whole.end, origin)
