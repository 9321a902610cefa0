"""Adds up how old the data was: each byte on arrival, and each source's newest at the BS."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import accumulate

from bs_controller.data.ages import ByteAges
from bs_controller.records import SlotRecord


class LatencyTotals:
    """Adds up latencies and ages by source: a UAV or a sensor that has sensed anything so far."""

    def __init__(self, slot_s: float) -> None:
        self._slot_s = slot_s
        self._ages: dict[int, ByteAges] = defaultdict(ByteAges)
        # By source: its bytes, by the slots that they took.
        self._latencies: dict[int, Counter[int]] = defaultdict(Counter)
        self._age_sums: Counter[int] = Counter()  # in slots, by source
        self._counts: Counter[int] = Counter()

    def add_slot(self, record: SlotRecord) -> None:
        for source in record.sources:
            ages = self._ages[source.id]
            for slots, count_bytes in ages.add(record.slot, source):
                self._latencies[source.id][slots] += count_bytes
            if source.sensed_bytes:
                self._age_sums[source.id] += record.slot + 1 - ages.freshest_slot
                self._counts[source.id] += 1

    def latencies_s(self, percents: Iterable[int], source: int | None = None) -> list[float | None]:
        """Find percentiles of latency, from the sensing slot's start to the delivery slot's end."""
        counts = (
            sum(self._latencies.values(), Counter()) if source is None else self._latencies[source]
        )
        slots = sorted(counts)
        totals_bytes = list(accumulate(counts[count] for count in slots))
        return [
            slots[bisect_left(totals_bytes, percent / 100 * totals_bytes[-1])] * self._slot_s
            if slots
            else None
            for percent in percents
        ]

    def mean_age_s(self, source: int | None = None) -> float | None:
        """Work out the mean age at the ends of the slots, for one source or for all."""
        total, count = (
            sums.total() if source is None else sums[source]
            for sums in (self._age_sums, self._counts)
        )
        return total * self._slot_s / count if count else None
