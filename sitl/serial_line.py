"""One direction of a slow, noisy serial line."""

import math
import random
from collections import deque

BITS_IN_A_BYTE = 10  # with its start and stop bits
BUFFER_BYTES = 1024


class SerialLine:
    """A line whose sender, like ArduPilot, drops a packet for which its buffer has no room."""

    def __init__(self, baud: int | None, error_rate: float, seed: str) -> None:
        self.errors = 0
        self._bytes_per_s = baud / BITS_IN_A_BYTE if baud else math.inf
        self._buffer_bytes = BUFFER_BYTES if baud else math.inf
        self._error_rate = error_rate
        self._random = random.Random(seed)
        self._queue: deque[bytes] = deque()
        self._credit_bytes = 0.0

    def carry(self, packets: list[bytes], duration_s: float) -> bytes:
        """Take in these packets, and return what arrives within that time."""
        self._queue.extend(packets)
        self._credit_bytes += self._bytes_per_s * duration_s
        arrived = bytearray()
        while self._queue and len(self._queue[0]) <= self._credit_bytes:
            self._credit_bytes -= len(self._queue[0])
            arrived += self._queue.popleft()
        while sum(map(len, self._queue)) > self._buffer_bytes:
            self._queue.pop()
        if not self._queue:
            self._credit_bytes = 0.0
        return b"".join(map(self._received, arrived)) if self._error_rate else bytes(arrived)

    def _received(self, byte: int) -> bytes:
        """Return a byte as it arrives. An error loses it, or changes it."""
        if self._random.random() >= self._error_rate:
            return bytes([byte])
        self.errors += 1
        is_lost = self._random.random() < 0.5
        return b"" if is_lost else bytes([byte ^ self._random.randrange(1, 256)])
