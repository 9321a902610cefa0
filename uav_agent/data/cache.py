"""The UAV's own data, kept until the BS has stored it.

All that is sensed and not dropped forms one stream of bytes, and the cache holds its end:
sensed = acknowledged + cached + dropped. Only an acknowledgement frees a byte. Sending it does not,
because the chunk may be lost, or may die with a relay.
"""

from uav_agent.data.block import Block
from uav_agent.data.store import Store, StreamCounters

CAPACITY_BEFORE_A_MISSION_BYTES = 256 * 2**20


class Cache:
    """Keeps the stream's counters in step with the blocks in a store."""

    def __init__(self, store: Store, payloads: bool) -> None:
        self._store = store
        if self.counters.payloads != payloads and not (
            self.counters.payloads and self.cached_bytes
        ):
            store.remove(lambda _block: True)
            store.counters = StreamCounters(payloads=payloads, last_claim=self.counters.last_claim)
        # A byte that has been sent keeps its offset. An earlier agent may have sent any of them.
        self._sent_end = self.end
        self._expired: list[Block] = []
        self.other_alerts: dict[str, str | None] = {}  # by their source

    @property
    def counters(self) -> StreamCounters:
        return self._store.counters

    @property
    def end(self) -> int:
        counters = self._store.counters
        return counters.sensed_bytes - counters.dropped_bytes

    @property
    def cached_bytes(self) -> int:
        return self.end - self._store.counters.acknowledged_bytes

    @property
    def room_bytes(self) -> int:
        mission = self._store.mission
        capacity = mission.cache_bytes if mission else CAPACITY_BEFORE_A_MISSION_BYTES
        return max(capacity - self.cached_bytes, 0)

    @property
    def is_writable(self) -> bool:
        return not self._store.write_error

    @property
    def alerts(self) -> tuple[str, ...]:
        """The data's troubles. A full disk must not stop the flight, so it is only reported."""
        store = self._store
        alerts = (store.write_error, store.read_error, store.space_alert)
        return tuple(filter(None, (*alerts, *self.other_alerts.values())))

    def add(self, block: Block) -> None:
        """Keep all of a block, or drop and count all of it."""
        if block.size_bytes <= self.room_bytes and self._store.can_take(block.size_bytes):
            self.keep(block)
        else:
            self.drop(block.size_bytes)

    def keep(self, block: Block) -> None:
        """Add a block that was promised its room."""
        self._store.append(block, self.end)
        self.counters.sensed_bytes += block.size_bytes

    def drop(self, count_bytes: int) -> None:
        self.counters.sensed_bytes += count_bytes
        self.counters.dropped_bytes += count_bytes

    def expire(self, before_s: float) -> None:
        """Drop the datagrams that came before that time, and have not been sent."""

        def is_expired(block: Block) -> bool:
            is_unsent = block.start >= self._sent_end
            return bool(block.datagram_ends) and is_unsent and block.received_s < before_s

        # Nothing after a removal can be sent until it is on disk, so a slow disk needs a break.
        if not all(map(self.is_committed, self._expired)):
            return
        self._expired = self._store.remove(is_expired)
        if expired_bytes := sum(block.size_bytes for block in self._expired):
            self.counters.dropped_bytes += expired_bytes
            self.counters.expired_bytes += expired_bytes
            self.commit()

    def is_committed(self, block: Block) -> bool:
        return self._store.is_committed(block)

    def is_ready(self, start: int, end: int) -> bool:
        """Return whether `read` would give all that the cache holds of the span."""
        return start >= self.end or self._store.is_ready(start, min(end, self.end))

    def read(self, start: int, end: int) -> bytes:
        """Read as much of the span as the cache holds from its start."""
        if start < self.counters.acknowledged_bytes:
            return b""
        data = b"".join(self._store.pieces(start, end))
        if data:
            self._sent_end = max(self._sent_end, start + len(data))
        return data

    def acknowledge(self, until: int) -> None:
        if self.counters.acknowledged_bytes < until <= self.end:
            self.counters.acknowledged_bytes = until

    def join(self, run: str, delivered_bytes: int) -> None:
        """Carry on in a run, or begin a new one with the payloads that earlier ones left."""
        old = self.counters
        if old.run == run and delivered_bytes <= self.end:
            self.acknowledge(delivered_bytes)
            return
        if not old.payloads or old.run == run:
            self._store.remove(lambda _block: True)
        kept_bytes = self._store.renumber(delivered_bytes)
        self._store.counters = StreamCounters(
            run=run,
            payloads=old.payloads,
            sensed_bytes=delivered_bytes + kept_bytes,
            acknowledged_bytes=delivered_bytes,
            last_claim=old.last_claim,
        )
        self._sent_end = delivered_bytes
        self.commit()

    def commit(self) -> None:
        self._store.commit()
