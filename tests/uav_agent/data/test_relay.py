from protocol.messages import Chunk, Span
from uav_agent.data import relay


def test_a_relay_keeps_only_what_fits(monkeypatch):
    monkeypatch.setattr(relay, "LEAST_CAPACITY_BYTES", 10)
    monkeypatch.setattr(relay, "CAPACITY_CHUNKS", 1)
    buffer = relay.RelayBuffer()
    for chunk in (Chunk(1, 0, b"abcdef"), Chunk(2, 50, b"uvwxyz"), Chunk(3, 0, b"!")):
        buffer.add(chunk)
    assert buffer.spans() == (Span(1, 0, 6), Span(2, 50, 54))
    buffer.acknowledge(1, 4)
    assert [buffer.read(Span(1, start, 6)) for start in (4, 3)] == [b"ef", b""]


def test_a_piece_after_a_lost_one_is_ignored_and_a_first_piece_starts_afresh():
    buffer = relay.RelayBuffer()
    for piece in (Chunk(1, 10, b"ab"), Chunk(1, 12, b"cd"), Chunk(1, 16, b"gh")):
        buffer.add_piece(piece, Span(1, 10, 18))
    assert buffer.read(Span(1, 10, 99)) == b"abcd"
    buffer.add_piece(Chunk(1, 30, b"xy"), Span(1, 30, 40))
    assert buffer.spans() == (Span(1, 30, 32),)


def test_a_relay_holds_four_slots_of_a_fast_link_however_small_the_pieces():
    buffer, slot_bytes = relay.RelayBuffer(), 2**20
    for start in range(0, 4 * slot_bytes, slot_bytes // 4):
        whole = Span(1, start - start % slot_bytes, start - start % slot_bytes + slot_bytes)
        buffer.add_piece(Chunk(1, start, bytes(slot_bytes // 4)), whole)
    assert buffer.read(Span(2, 0, 9)) == b""
    buffer.add(Chunk(1, 4 * slot_bytes, b"no room"))
    assert buffer.spans() == (Span(1, 0, 4 * slot_bytes),)
