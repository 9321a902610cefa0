"""MAVLink framing without decoding, and the telemetry log that ground stations replay."""

import struct
from pathlib import Path

MAVLINK_1, MAVLINK_2 = 0xFE, 0xFD
SIGNATURE_BYTES = 13


def take_packets(buffer: bytearray) -> list[bytes]:
    """Remove the whole packets from the front of a stream, skipping any bytes between them."""
    packets, start = [], 0
    while start + 3 <= len(buffer):
        magic, payload_bytes, flags = buffer[start : start + 3]
        if magic not in (MAVLINK_1, MAVLINK_2):
            start += 1
            continue
        overhead = 8 if magic == MAVLINK_1 else 12 + SIGNATURE_BYTES * (flags & 1)
        if (end := start + overhead + payload_bytes) > len(buffer):
            break
        packets.append(bytes(buffer[start:end]))
        start = end
    del buffer[:start]
    return packets


def message_id(packet: bytes) -> int:
    return packet[5] if packet[0] == MAVLINK_1 else int.from_bytes(packet[7:10], "little")


class Tlog:
    """A .tlog file: each packet follows its Unix time in microseconds."""

    def __init__(self, file: Path) -> None:
        self._stream = file.open("ab")

    def write(self, unix_s: float, packets: list[bytes]) -> None:
        stamp = struct.pack(">Q", round(unix_s * 1e6))
        self._stream.write(b"".join(stamp + packet for packet in packets))

    def close(self) -> None:
        self._stream.close()
