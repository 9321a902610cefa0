"""When the bytes of a stream were sensed: their latency, and the age of information."""

from collections import defaultdict, deque

from bs_controller.owner import StateOwner
from bs_controller.records import SensorRecord, SlotRecord, UavRecord


class ByteAges:
    """The ages of one stream's bytes. Each dates from the start of the slot that sensed it."""

    def __init__(self) -> None:
        self.freshest_slot = 0  # of the newest byte that the BS has, or else the run's start
        self._delivered_bytes = self._expired_bytes = 0
        self._silent_slots = 0  # in a row, missed and with no new bytes reported
        # For each slot whose bytes are not all delivered: the slot, and where they end.
        self._waiting: deque[tuple[int, int]] = deque()

    def add(self, slot: int, now: UavRecord | SensorRecord) -> list[tuple[int, int]]:
        """Return what was delivered in this slot: how many slots it took, and how many bytes."""
        if expired_bytes := now.expired_bytes - self._expired_bytes:
            # Those were the oldest, and the later ones have moved up.
            self._waiting = deque((when, end - expired_bytes) for when, end in self._waiting)
        end = now.delivered_bytes + now.cache_bytes
        while self._waiting and self._waiting[-1][1] > end:
            self._waiting.pop()  # lost with an agent's cache
        known_end = self._waiting[-1][1] if self._waiting else self._delivered_bytes
        if end > known_end:
            self._note_sensed(slot, known_end, end)
        elif now.missed:
            self._silent_slots += 1
        if not now.missed:
            self._silent_slots = 0
        done, latencies = self._delivered_bytes, []
        while done < now.delivered_bytes:
            sensed_in, until = self._waiting[0]
            if until <= now.delivered_bytes:
                self._waiting.popleft()
            if (until := min(until, now.delivered_bytes)) > done:
                latencies.append((slot - sensed_in + 1, until - done))
                self.freshest_slot, done = sensed_in, until
        self._delivered_bytes, self._expired_bytes = now.delivered_bytes, now.expired_bytes
        return latencies

    def _note_sensed(self, slot: int, start: int, end: int) -> None:
        """Date new bytes. Payloads from a silence are taken to have come evenly during it."""
        slots = self._silent_slots + 1
        for back in reversed(range(slots)):
            self._waiting.append((slot - back, end - (end - start) * back // slots))
        self._silent_slots = 0


class Ages(StateOwner):
    """The age of information of each UAV and sensor, which follows from the records alone."""

    def __init__(self, slot_s: float) -> None:
        self._slot_s = slot_s
        self._sources: dict[int, ByteAges] = defaultdict(ByteAges)

    def at_start_s(self, slot: int, source: int) -> float:
        return (slot - self._sources[source].freshest_slot) * self._slot_s

    def describe(self, record: SlotRecord) -> None:
        for source in record.sources:
            self._sources[source.id].add(record.slot, source)
            if source.sensed_bytes:
                source.age_s = self.at_start_s(record.slot + 1, source.id)

    restore_slot = describe
