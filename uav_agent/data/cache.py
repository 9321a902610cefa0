"""The UAV's own data, kept until the BS has stored it.

All that is sensed and not dropped forms one stream of bytes, and the cache holds its end:
sensed = acknowledged + cached + dropped. Only an acknowledgement frees a byte. Sending it does not,
because the chunk may be lost, or may die with a relay.
"""

from uav_agent.data.store import Store, StoreError, StreamCounters

CAPACITY_BEFORE_A_MISSION_BYTES = 256 * 2**20


class Cache:
    """Keeps the stream's counters in step with the blocks in a store."""

    def __init__(self, store: Store, payloads: bool) -> None:
        self._store = store
        self.trouble: str | None = None  # why the last write failed
        if self.counters.payloads != payloads and not (
            self.counters.payloads and self.cached_bytes
        ):
            store.renumber(0, keep=False)
            store.counters = StreamCounters(payloads=payloads)

    @property
    def counters(self) -> StreamCounters:
        return self._store.counters

    @property
    def end(self) -> int:
        return self.counters.sensed_bytes - self.counters.dropped_bytes

    @property
    def cached_bytes(self) -> int:
        return self.end - self.counters.acknowledged_bytes

    @property
    def room_bytes(self) -> int:
        mission = self._store.mission
        capacity = mission.cache_bytes if mission else CAPACITY_BEFORE_A_MISSION_BYTES
        return max(capacity - self.cached_bytes, 0)

    def add(self, block: bytes) -> bool:
        """Keep all of a block, or none. Only a block that is kept counts as sensed."""
        if len(block) > self.room_bytes:
            return False
        start = self.end
        self.counters.sensed_bytes += len(block)
        if self.save((start, block)):
            return True
        self.counters.sensed_bytes -= len(block)
        return False

    def drop(self, count_bytes: int) -> None:
        self.counters.sensed_bytes += count_bytes
        self.counters.dropped_bytes += count_bytes

    def read(self, start: int, end: int) -> bytes:
        """As much of the span as the cache holds from its start."""
        if start < self.counters.acknowledged_bytes:
            return b""
        return b"".join(self._store.pieces(start, end))

    def acknowledge(self, until: int) -> None:
        if self.counters.acknowledged_bytes < until <= self.end:
            self.counters.acknowledged_bytes = until

    def join(self, run: str, delivered_bytes: int) -> None:
        """Carry on in a run, or begin a new one with the payloads that earlier ones left."""
        old = self.counters
        if old.run == run and delivered_bytes <= self.end:
            self.acknowledge(delivered_bytes)
            return
        kept = self._store.renumber(delivered_bytes, keep=old.payloads and old.run != run)
        self._store.counters = StreamCounters(
            run=run,
            payloads=old.payloads,
            sensed_bytes=delivered_bytes + kept,
            acknowledged_bytes=delivered_bytes,
            last_file=old.last_file,
        )
        self._store.commit()

    def save(self, block: tuple[int, bytes] | None = None) -> bool:
        """A full disk must not stop the flight, so it is reported and not raised."""
        try:
            self._store.commit(block)
        except StoreError as error:
            self.trouble = str(error)
            return False
        if block:
            self.trouble = None
        return True
