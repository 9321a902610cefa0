"""Background transfers, piece by piece. `test_slow_links.py` has them over whole runs."""

import pytest

from bs_controller.network.background import BackgroundTransfers
from bs_controller.network.round_trip import CongestionWindow, RoundTrip
from protocol import messages as m
from protocol.errors import ProtocolError

STREAM, WANTED = bytes(range(250)) * 4, (m.Span(1, 0, 1000),)


@pytest.fixture
def transfers():
    """On a long link, where a window is several pieces."""
    round_trip = RoundTrip(slot_s=1.0)
    round_trip.add(0.2)
    return BackgroundTransfers("s", CongestionWindow(round_trip))


def due(transfers):
    requests = []
    while (due_s := transfers.next_request_s) is not None:
        requests += transfers.requests(due_s)
    return requests


def answer(transfers, fetch, stream=STREAM, origin=1):
    data = stream[fetch.span.start : fetch.span.end]
    chunk = m.Chunk(origin, fetch.span.start, data) if data else None
    transfers.hear(m.Fetched(session="s", number=fetch.number, chunk=chunk), 0.2)


def come(transfers):
    return b"".join(chunk.data for chunk in transfers.chunks(WANTED))


def test_pieces_are_spread_over_the_round_trip(transfers):
    transfers.want(WANTED)
    (first,) = transfers.requests(0.0)
    assert transfers.next_request_s == pytest.approx(0.2 * first.span.size_bytes / 2048)


def test_a_lost_piece_is_asked_for_again_and_its_late_answer_is_no_error(transfers):
    transfers.want(WANTED)
    first, lost, third = due(transfers)
    for fetch in (first, third, lost):
        answer(transfers, fetch)
    assert come(transfers) == STREAM[: first.span.end]
    with pytest.raises(ProtocolError, match="stale"):
        answer(transfers, lost)
    for fetch in due(transfers):
        answer(transfers, fetch)
    assert (come(transfers), transfers.is_busy) == (STREAM, False)


@pytest.mark.parametrize(
    ("held_bytes", "origin", "taken_bytes"), [(500, 1, 500), (0, 1, 0), (999, 2, 0)]
)
def test_it_stops_asking_an_agent_that_has_no_more_or_sends_other_bytes(
    transfers, held_bytes, origin, taken_bytes
):
    transfers.want(WANTED)
    for fetch in due(transfers):
        answer(transfers, fetch, STREAM[:held_bytes], origin)
    assert come(transfers) == STREAM[:taken_bytes]
    assert (transfers.missing_bytes(WANTED), due(transfers)) == (0, [])


def test_bytes_that_the_channel_did_not_carry_are_not_fetched_twice(transfers):
    transfers.want(WANTED)
    for fetch in due(transfers):
        answer(transfers, fetch)
    transfers.want(rest := (m.Span(1, 300, 900),))
    assert (transfers.chunks(rest), due(transfers)) == ((m.Chunk(1, 300, STREAM[300:900]),), [])


@pytest.mark.parametrize(
    "end", [lambda t: t.forget(1), lambda t: t.acknowledge(WANTED)], ids=["restarted", "stored"]
)
def test_nothing_more_moves_for_an_origin_that_was_restarted_or_is_stored(transfers, end):
    transfers.want(WANTED)
    transfers.forward(m.Chunk(1, 0, STREAM))
    end(transfers)
    assert (due(transfers), transfers.chunks(WANTED)) == ([], ())


@pytest.mark.parametrize(
    ("held", "again_from"), [(WANTED, 1000), ((m.Span(2, 0, 9999), m.Span(1, 0, 5)), 0)]
)
def test_an_upload_starts_again_only_if_the_relay_does_not_hold_it(transfers, held, again_from):
    transfers.forward(m.Chunk(1, 0, STREAM))
    for forward in due(transfers):
        transfers.hear(m.Forwarded(session="s", number=forward.number, relayed=held), 0.2)
    transfers.forward(m.Chunk(1, 0, STREAM + b"more"))
    assert due(transfers)[0].chunk.start == again_from
