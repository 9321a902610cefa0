"""What an agent remembers, and the store that keeps it in memory."""

from collections import deque
from collections.abc import Callable, Iterator

from msgspec import Struct

from protocol.messages import Mission
from uav_agent.data.block import Block
from uav_agent.flight_state import FlightState


class StreamCounters(Struct):
    """The counters of the UAV's stream, which ends at sensed minus dropped."""

    run: str | None = None
    payloads: bool = False
    sensed_bytes: int = 0
    dropped_bytes: int = 0
    expired_bytes: int = 0  # the part of the dropped bytes that was too old
    acknowledged_bytes: int = 0
    sensed_slot: int | None = None
    last_claim: str = ""  # files taken from the payload folder, and perhaps not yet removed


class Store:
    """The stream as a row of blocks with no gaps. A block stays until all of it is acknowledged."""

    def __init__(self) -> None:
        self.counters = StreamCounters()
        self.flight_state = FlightState()
        self.mission: Mission | None = None
        self.write_error: str | None = None
        self.read_error: str | None = None
        self.space_alert: str | None = None
        self._blocks: deque[Block] = deque()

    def can_take(self, _size_bytes: int) -> bool:
        return True

    def append(self, block: Block, start: int) -> None:
        block.start = start
        self._blocks.append(block)

    def commit(self) -> None:
        """Keep every change since the last commit, all or nothing."""
        self._discard_acknowledged()

    def is_committed(self, _block: Block) -> bool:
        """Return whether a block's addition or removal would survive a kill."""
        return True

    def is_ready(self, _start: int, _end: int) -> bool:
        """Return whether `pieces` can give that span now. If not, it will soon."""
        return True

    def pieces(self, start: int, end: int) -> Iterator[bytes]:
        for block in self._blocks_within(start, end):
            yield block.read()[max(start - block.start, 0) : end - block.start]

    def remove(self, is_unwanted: Callable[[Block], bool]) -> list[Block]:
        """Take those blocks out, and move the later ones up to close the gaps."""
        kept: deque[Block] = deque()
        removed, removed_bytes = [], 0
        for block in self._blocks:
            if is_unwanted(block):
                removed.append(block)
                removed_bytes += block.size_bytes
                self._discard(block)
            else:
                block.start -= removed_bytes
                kept.append(block)
        self._blocks = kept
        return removed

    def renumber(self, start: int) -> int:
        """Move the payloads that are not wholly acknowledged to `start`. Returns their length."""
        self._discard_acknowledged()
        if not self._blocks:
            return 0
        first = self._blocks[0]
        shift = (
            start - first.start - first.bytes_in_whole_datagrams(self.counters.acknowledged_bytes)
        )
        for block in self._blocks:
            block.start += shift
        return self._blocks[-1].end - start

    def _blocks_within(self, start: int, end: int) -> Iterator[Block]:
        for block in self._blocks:
            if block.start >= end:
                return
            if block.end > start:
                yield block

    def _discard_acknowledged(self) -> None:
        while self._blocks and self._blocks[0].end <= self.counters.acknowledged_bytes:
            self._discard(self._blocks.popleft())

    def _discard(self, block: Block) -> None:
        """Let go of a block that is no longer part of the stream."""
