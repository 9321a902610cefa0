"""Adds up how old the data was: each byte on arrival, and each source's newest at the BS."""

from collections import Counter, defaultdict

from bs_controller.data.ages import ByteAges, counts_of
from bs_controller.records import SlotRecord


class Freshness:
    """A source is a UAV or a sensor that has sensed anything so far."""

    def __init__(self, slot_s: float) -> None:
        self._slot_s = slot_s
        self._ages: dict[int, ByteAges] = defaultdict(ByteAges)
        self._latencies: Counter[int] = Counter()  # bytes, by the slots that they took
        self._age_sums: Counter[int] = Counter()  # in slots, by source
        self._counts: Counter[int] = Counter()

    def add_slot(self, record: SlotRecord) -> None:
        for source in record.sources:
            ages = self._ages[source.id]
            for slots, count_bytes in ages.add(record.slot, counts_of(source)):
                self._latencies[slots] += count_bytes
            if source.sensed_bytes:
                self._age_sums[source.id] += record.slot + 1 - ages.freshest_slot
                self._counts[source.id] += 1

    def latency_s(self, quantile: float) -> float | None:
        """From the start of the slot in which a byte was sensed to the end of its delivery's."""
        left_bytes = quantile * self._latencies.total()
        for slots, count_bytes in sorted(self._latencies.items()):
            if (left_bytes := left_bytes - count_bytes) <= 0:
                return slots * self._slot_s
        return None

    def mean_age_s(self, source: int | None = None) -> float | None:
        """At the ends of the slots, for one source or for all."""
        total, count = (
            sums.total() if source is None else sums[source]
            for sums in (self._age_sums, self._counts)
        )
        return total * self._slot_s / count if count else None
