"""The MAVLink that the agent and the simulators share.

pymavlink's dialect does the encoding. Its `mavutil` is left out: it loads numpy, takes any
heartbeat for the autopilot's, and spins when a TCP socket closes.
"""

from typing import Any

from pymavlink.dialects.v20 import common as mav

__all__ = ["SIMULATOR_COMPONENT", "TICK_S", "MavlinkCodec", "Packet", "mav"]

# Lockstep: after each tick the simulator sends a TIMESYNC request that holds the simulated time,
# and stands still until every agent has answered. An autopilot sends TIMESYNC too, hence the ID.
TICK_S = 0.1
SIMULATOR_COMPONENT = 25

Packet = Any  # pymavlink ships no types


class MavlinkCodec:
    """One party's encoder and parser, with no I/O: what it sends collects until it is taken."""

    def __init__(self, system: int, component: int) -> None:
        self._outbox = bytearray()
        self.link = mav.MAVLink(self, system, component)
        self.link.robust_parsing = True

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
        return [packet for packet in self.link.parse_buffer(data) or () if packet.get_msgId() >= 0]
