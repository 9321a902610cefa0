"""The unit in which the cache keeps a stream."""

from array import array
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate


@dataclass(eq=False, slots=True)
class Block:
    """One slot of sensor bytes, one file, or a group of datagrams."""

    size_bytes: int
    # The bytes, or a function that makes them. None if they are only on disk.
    content: bytes | Callable[[], bytes] | None = None
    spool_name: str | None = None  # of the file that holds them, beside the database
    datagram_ends: Sequence[int] = ()  # where each datagram's record ends within the block
    received_s: float = -float("inf")  # of its first datagram, if that was since the agent started
    id: int = 0
    start: int = 0  # its offset in the stream

    @classmethod
    def of_datagrams(cls, records: Sequence[bytes], received_s: float) -> "Block":
        ends = array("I", accumulate(map(len, records)))
        return cls(ends[-1], b"".join(records), datagram_ends=ends, received_s=received_s)

    @property
    def end(self) -> int:
        return self.start + self.size_bytes

    def read(self) -> bytes:
        return self.content() if callable(self.content) else self.content or b""

    def bytes_in_whole_datagrams(self, until: int) -> int:
        """Return the length of the datagrams that end at or before that offset of the stream."""
        count = bisect_right(self.datagram_ends, until - self.start)
        return self.datagram_ends[count - 1] if count else 0
