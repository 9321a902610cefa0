"""What an agent remembers, and the store that keeps it in memory."""

from collections import deque
from collections.abc import Iterator

from msgspec import Struct

from protocol.messages import Mission
from uav_agent.flight_state import FlightState


class StreamCounters(Struct):
    """The counters of the UAV's stream, which ends at sensed minus dropped."""

    run: str | None = None
    payloads: bool = False
    sensed_bytes: int = 0
    dropped_bytes: int = 0
    acknowledged_bytes: int = 0
    sensed_slot: int | None = None
    last_file: str = ""  # taken from the folder, and perhaps not yet removed from it


class StoreError(Exception):
    """A write failed, and nothing of it was kept."""


class Store:
    """Blocks of the stream by their offsets. A block stays until all of it is acknowledged."""

    def __init__(self) -> None:
        self.counters = StreamCounters()
        self.flight_state = FlightState()
        self.mission: Mission | None = None
        self._blocks: deque[tuple[int, bytes]] = deque()

    def commit(self, block: tuple[int, bytes] | None = None) -> None:
        """Keep the counters, the flight state, the mission and a new block, all or nothing."""
        blocks = self._blocks
        while blocks and blocks[0][0] + len(blocks[0][1]) <= self.counters.acknowledged_bytes:
            blocks.popleft()
        if block:
            blocks.append(block)

    def pieces(self, start: int, end: int) -> Iterator[bytes]:
        for offset, data in self._blocks:
            if offset >= end:
                return
            if offset + len(data) > start:
                yield self._content(offset, data)[max(start - offset, 0) : end - offset]

    def renumber(self, start: int, keep: bool) -> int:
        """Move the blocks to begin at `start`, or forget them. Returns their total length."""
        blocks, self._blocks, end = self._blocks, deque(), start
        for offset, data in blocks if keep else ():
            if offset + len(data) > self.counters.acknowledged_bytes:
                self._blocks.append((end, data))
                end += len(data)
        return end - start

    def _content(self, _offset: int, data: bytes) -> bytes:
        return data
