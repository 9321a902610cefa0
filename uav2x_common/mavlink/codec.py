"""The MAVLink that the agent and the simulators share.

pymavlink's dialect encodes and decodes single packets. Its `mavutil` is left out: it loads numpy,
takes any heartbeat for the autopilot's, and spins when a TCP socket closes. So is its stream
parser, which throws away the good packets that a damaged length reaches into.
"""

import re
from typing import Any

from pymavlink.dialects.v20 import common as mav

__all__ = ["mav"]

# Lockstep: after each tick the simulator sends a TIMESYNC request that holds the simulated time,
# and stands still until every agent has answered. An autopilot sends TIMESYNC too, hence the ID.
SIMULATOR_SYSTEM, SIMULATOR_COMPONENT = 254, 25

MAVLINK_1, MAVLINK_2 = 0xFE, 0xFD  # a packet's first byte
PACKET_START = re.compile(rb"[\xfd\xfe]")
HEAD_BYTES = 10  # enough to tell a packet's size and kind
SIGNATURE_BYTES = 13
MAX_PACKET_BYTES = 280

Packet = Any  # pymavlink ships no types


def packet_bytes(head: bytes | bytearray) -> int:
    """Return the size of the packet that starts with these bytes."""
    magic, payload_bytes, flags = head[:3]
    return payload_bytes + (8 if magic == MAVLINK_1 else 12 + SIGNATURE_BYTES * (flags & 1))


def message_id(packet: bytes | bytearray) -> int:
    return packet[5] if packet[0] == MAVLINK_1 else int.from_bytes(packet[7:10], "little")


class MavlinkCodec:
    """One party's encoder and parser, with no I/O: what it sends collects until it is taken."""

    def __init__(self, system: int, component: int) -> None:
        self.link = mav.MAVLink(self, system, component)
        self._outbox = bytearray()
        self._inbox = bytearray()
        self._is_in_step = True  # whether the inbox starts where a whole packet has ended

    def sign(self, key: bytes, unix_s: float) -> None:
        """Sign what is sent, and drop what is not signed with the same key."""
        signing = self.link.signing
        signing.secret_key, signing.sign_outgoing = key, True
        signing.timestamp = max(int((unix_s - 1_420_070_400) * 100_000), 0)  # 10 us since 2015

    def write(self, packet: bytes) -> None:
        self._outbox += packet

    def take(self) -> bytes:
        taken = bytes(self._outbox)
        self._outbox.clear()
        return taken

    def parse(self, data: bytes) -> list[Packet]:
        """Return whole packets. After a damaged one, the search goes on from its second byte."""
        inbox, packets, start = self._inbox, [], 0
        inbox += data
        while match := PACKET_START.search(inbox, start):
            self._is_in_step &= match.start() == start
            start = match.start()
            if len(head := inbox[start : start + HEAD_BYTES]) < HEAD_BYTES:
                break
            is_known, end = message_id(head) in mav.mavlink_map, start + packet_bytes(head)
            if not (_is_plausible(head) and (is_known or self._is_in_step)):
                self._is_in_step = False
            elif end > len(inbox):
                break
            elif not is_known:
                # Another dialect's checksum cannot be tested, but a whole packet ends at the next.
                self._is_in_step = end == len(inbox) or bool(PACKET_START.match(inbox, end))
            elif packet := self._decode(inbox[start:end]):
                self._is_in_step = True
                packets.append(packet)
            else:
                self._is_in_step = False
            start = end if self._is_in_step else start + 1
        del inbox[: start if match else len(inbox)]
        return packets

    def _decode(self, frame: bytearray) -> Packet:
        # pymavlink stores a packet's timestamp before it tests the signature. A damaged one may
        # lie years ahead, and every later packet would then be refused as a replay.
        signing = self.link.signing
        timestamps = signing.stream_timestamps.copy()
        try:
            return self.link.decode(frame)
        except mav.MAVError:
            signing.stream_timestamps = timestamps
            return None


def _is_plausible(head: bytearray) -> bool:
    """Return whether a packet can start so. A false start would hold up the packets behind it."""
    if head[0] == MAVLINK_2:
        return head[2] in (0, mav.MAVLINK_IFLAG_SIGNED)
    kind = mav.mavlink_map.get(message_id(head))
    return kind is None or head[1] <= kind.unpacker.size
