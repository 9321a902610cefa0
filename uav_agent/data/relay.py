"""Other UAVs' and sensors' data. It lives in memory, because each origin keeps its own copy."""

from protocol.fields import MAX_STREAM_BYTES, MAX_UAVS, MAX_WINDOW_BYTES
from protocol.messages import Chunk, Span

# A relay may never get an uplink, so it holds little: this, or a few slots of a faster link.
LEAST_CAPACITY_BYTES = 2**20
CAPACITY_CHUNKS = 4


class RelayBuffer:
    """Holds at most one unbroken span for each origin."""

    def __init__(self) -> None:
        self._capacity_bytes = LEAST_CAPACITY_BYTES
        self._held: dict[int, tuple[int, bytearray]] = {}  # by origin: an offset, and what follows

    def spans(self) -> tuple[Span, ...]:
        if not self._held:
            return ()
        return tuple(
            Span(origin, start, start + len(data)) for origin, (start, data) in self._held.items()
        )

    def make_room(self, size_bytes: int) -> None:
        self._capacity_bytes = max(self._capacity_bytes, size_bytes)

    def add(self, chunk: Chunk) -> None:
        """Hold what fits of a chunk. The rest stays with its origin, which sends it again."""
        start, data = self._held.pop(chunk.origin, (chunk.start, bytearray()))
        if not start <= chunk.start <= start + len(data):
            start = chunk.start
        del data[chunk.start - start :]
        self.make_room(CAPACITY_CHUNKS * len(chunk.data))
        room = (
            self._capacity_bytes - len(data) - sum(len(other) for _, other in self._held.values())
        )
        data += chunk.data[:room]
        if data and len(self._held) < MAX_UAVS and start <= MAX_STREAM_BYTES:
            self._held[chunk.origin] = start, data

    def add_piece(self, piece: Chunk, whole: Span) -> None:
        """Hold a piece, unless one before it was lost or did not fit. It would replace others."""
        self.make_room(CAPACITY_CHUNKS * min(whole.size_bytes, MAX_WINDOW_BYTES))
        start, data = self._held.get(piece.origin, (piece.start, bytearray()))
        if piece.start <= max(start + len(data), whole.start):
            self.add(piece)

    def read(self, span: Span) -> bytes:
        start, data = self._held.get(span.origin, (0, bytearray()))
        return bytes(data[span.start - start : span.end - start]) if span.start >= start else b""

    def acknowledge(self, origin: int, until: int) -> None:
        if origin in self._held and until > self._held[origin][0]:
            start, data = self._held.pop(origin)
            del data[: until - start]
            if data:
                self._held[origin] = until, data
