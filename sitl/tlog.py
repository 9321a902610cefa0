"""MAVLink framing without decoding, and the telemetry log that ground stations replay."""

import struct
from pathlib import Path

from uav2x_common.mavlink.codec import MAVLINK_1, MAVLINK_2, packet_bytes


def take_packets(buffer: bytearray) -> list[bytes]:
    """Remove the whole packets from the front of a stream, skipping any bytes between them."""
    packets, start = [], 0
    while start + 3 <= len(buffer):
        if buffer[start] not in (MAVLINK_1, MAVLINK_2):
            start += 1
            continue
        if (end := start + packet_bytes(buffer[start : start + 3])) > len(buffer):
            break
        packets.append(bytes(buffer[start:end]))
        start = end
    del buffer[:start]
    return packets


class Tlog:
    """A .tlog file: each packet follows its Unix time in microseconds."""

    def __init__(self, file: Path) -> None:
        self._stream = file.open("ab")

    def write(self, unix_s: float, packets: list[bytes]) -> None:
        stamp = struct.pack(">Q", round(unix_s * 1e6))
        self._stream.write(b"".join(stamp + packet for packet in packets))

    def close(self) -> None:
        self._stream.close()
