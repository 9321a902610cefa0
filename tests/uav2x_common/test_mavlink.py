import pytest

from uav2x_common.mavlink.codec import MavlinkCodec, mav

KEY = bytes(range(32))


def frames(is_signed, count=20):
    sender = MavlinkCodec(1, 1)
    if is_signed:
        sender.sign(KEY, 1.8e9)
    for number in range(count):
        sender.link.global_position_int_send(number, -353632610, 1491652300, 584_000, 0, 1, 2, 3, 4)
        yield sender.take()


def numbers_heard(data, is_signed, piece_bytes=7):
    receiver = MavlinkCodec(1, 191)
    if is_signed:
        receiver.sign(KEY, 1.8e9)
    pieces = (data[at : at + piece_bytes] for at in range(0, len(data), piece_bytes))
    return [packet.time_boot_ms for piece in pieces for packet in receiver.parse(piece)]


@pytest.mark.parametrize("is_signed", [False, True], ids=["unsigned", "signed"])
@pytest.mark.parametrize("damage", [b"", b"\xff", b"\xfd", b"\xfe"])
def test_one_bad_byte_costs_one_packet(is_signed, damage):
    first, second, *rest = frames(is_signed)
    for at in range(len(second)):
        data = first + second[:at] + damage + second[at + 1 :] + b"".join(rest)
        assert set(numbers_heard(data, is_signed)) | {1} == set(range(20)), at


def test_a_replayed_or_forged_packet_is_still_refused():
    first, second, *_ = frames(is_signed=True)
    *_, unsigned = frames(is_signed=False)
    assert numbers_heard(first + second + first + unsigned, is_signed=True) == [0, 1]


def test_a_message_of_another_dialect_delays_nothing():
    # Its payload looks like the start of a long packet.
    foreign = bytes([0xFD, 4, 0, 0, 0, 1, 1, 0xB2, 0x2B, 0x0F, 0xFD, 0xFF, 0, 0, 7, 7])
    assert 0x0F2BB2 not in mav.mavlink_map
    assert numbers_heard(foreign + next(frames(False)), False, piece_bytes=99) == [0]
