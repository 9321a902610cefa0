"""The UAV's own data, kept until the BS has stored it. sensed = acknowledged + cached + dropped."""

from uav_agent.data.store import Ledger, Store, StoreError

CAPACITY_BEFORE_A_MISSION_BYTES = 256 * 2**20


class Cache:
    def __init__(self, store: Store, payloads: bool) -> None:
        self._store = store
        self.trouble: str | None = None  # why the last write failed
        if self.ledger.payloads != payloads and not (self.ledger.payloads and self.cached_bytes):
            store.renumber(0, keep=False)
            store.ledger = Ledger(payloads=payloads)

    @property
    def ledger(self) -> Ledger:
        return self._store.ledger

    @property
    def end(self) -> int:
        return self.ledger.sensed_bytes - self.ledger.dropped_bytes

    @property
    def cached_bytes(self) -> int:
        return self.end - self.ledger.acknowledged_bytes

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
        self.ledger.sensed_bytes += len(block)
        if self.save((start, block)):
            return True
        self.ledger.sensed_bytes -= len(block)
        return False

    def drop(self, count_bytes: int) -> None:
        self.ledger.sensed_bytes += count_bytes
        self.ledger.dropped_bytes += count_bytes

    def read(self, start: int, end: int) -> bytes:
        """As much of the span as the cache holds from its start."""
        if start < self.ledger.acknowledged_bytes:
            return b""
        return b"".join(self._store.pieces(start, end))

    def acknowledge(self, until: int) -> None:
        if self.ledger.acknowledged_bytes < until <= self.end:
            self.ledger.acknowledged_bytes = until

    def join(self, run: str, delivered_bytes: int) -> None:
        """Carry on in a run, or begin a new one with the payloads that earlier ones left."""
        old = self.ledger
        if old.run == run and delivered_bytes <= self.end:
            self.acknowledge(delivered_bytes)
            return
        kept = self._store.renumber(delivered_bytes, keep=old.payloads and old.run != run)
        self._store.ledger = Ledger(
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
