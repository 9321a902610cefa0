"""Adds up a run, slot by slot, into summary.json."""

import math
import statistics
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from bs_controller.records import Event, SlotRecord, UavRecord
from uav2x.scenario.schema import Scenario

FORMAT = 1
ENDINGS = {"complete": "complete", "interrupted": "interrupted", "error": "failed"}
Summary = dict[str, Any]


@dataclass
class _UavTotals:
    """One UAV's figures so far."""

    last: UavRecord
    rate_sum: float = 0.0
    u2u_slots: int = 0
    outages: int = 0
    missed: int = 0
    tracking_error_m: float = 0.0
    speed_mps: float = 0.0
    # For each slot whose bytes are not all delivered: the slot, and where they end in the stream.
    waiting: deque[tuple[int, int]] = field(default_factory=deque)

    def add(self, slot: int, uav: UavRecord, latencies: Counter[int]) -> None:
        self.rate_sum += uav.rate
        self.u2u_slots += uav.mode == "u2u"
        self.outages += uav.outage
        self.missed += uav.missed
        self.speed_mps = max(self.speed_mps, uav.peak_speed_mps)
        if uav.position_m and uav.planned_position_m and not uav.missed:
            error_m = math.dist(uav.position_m, uav.planned_position_m)
            self.tracking_error_m = max(self.tracking_error_m, error_m)

        end = uav.delivered_bytes + uav.cache_bytes
        while self.waiting and self.waiting[-1][1] > end:
            self.waiting.pop()  # lost with an agent's cache
        if not self.waiting or end > self.waiting[-1][1]:
            self.waiting.append((slot, end))
        done = self.last.delivered_bytes
        while done < uav.delivered_bytes:
            sensed_in, until = self.waiting[0]
            if until <= uav.delivered_bytes:
                self.waiting.popleft()
            if (until := min(until, uav.delivered_bytes)) > done:
                latencies[slot - sensed_in + 1] += until - done
                done = until
        self.last = uav


class SummaryBuilder:
    """Takes slots and events in order. It is also the recorder of a run that leaves no folder."""

    detailed = False

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._uavs = {uav.id: _UavTotals(UavRecord(id=uav.id)) for uav in scenario.uav}
        self._sums: Counter[str] = Counter()
        self._rates = dict.fromkeys(("actual", "planned", "u2u", "cu"), 0.0)
        self._decisions_ms: list[float] = []
        self._latencies: Counter[int] = Counter()  # bytes, by the slots that they took
        self._refused: Counter[str] = Counter()
        self._first_replacement: str | None = None
        self._status = "interrupted"
        self._problems: list[str] = []
        self._started: Event | None = None
        self._stopped: Event | None = None

    def add_slot(self, record: SlotRecord) -> None:
        self._rates["actual"] += record.sum_rate
        self._rates["planned"] += record.planned_sum_rate
        self._rates["cu"] += sum(cu.rate for cu in record.cus)
        self._sums["exhausted"] += record.budget_exhausted
        self._sums["replaced"] += record.replaced is not None
        self._decisions_ms.append(record.decision_ms)
        for uav in record.uavs:
            self._uavs[uav.id].add(record.slot, uav, self._latencies)
            if uav.mode == "u2u":
                self._rates["u2u"] += uav.rate

    def add_event(self, event: Event) -> None:
        self._refused.update(event.counts)
        if event.kind in ("failed", "vehicle_lost", "error"):
            self._problems.append(event.text)
        if event.kind in ENDINGS:
            self._status = ENDINGS[event.kind]
        elif event.kind == "resumed":
            self._status = "interrupted"
            self._problems.clear()
        elif event.kind == "replaced":
            self._first_replacement = self._first_replacement or event.text
        elif event.kind == "started":
            self._started, self._stopped = event, None
        elif event.kind == "stopped":
            self._stopped = event

    def summary(self) -> Summary:
        scenario, slots, all_totals = self._scenario, len(self._decisions_ms), self._uavs.values()
        uavs = [self._describe(uav.id, uav.name, slots) for uav in scenario.uav]
        totals = {
            key: sum(uav[key] for uav in uavs)
            for key in ("sensed_bytes", "delivered_bytes", "cached_bytes", "dropped_bytes")
        }
        shares = [
            uav["delivered_bytes"] / uav["sensed_bytes"] for uav in uavs if uav["sensed_bytes"]
        ]
        links, outages = sum(t.u2u_slots for t in all_totals), sum(t.outages for t in all_totals)
        problems = self._problems + self._grounded()
        failed = self._status == "complete" and problems
        return {
            "format": FORMAT,
            "status": "failed" if failed else self._status,
            "problems": problems,
            "vehicle": scenario.vehicle,
            "clock": scenario.clock,
            "scheduler": scenario.scheduler,
            "seed": scenario.seed,
            "slots": slots,
            "mean_sum_rate": self._rates["actual"] / max(slots, 1),
            "mean_planned_sum_rate": self._rates["planned"] / max(slots, 1),
            "mean_u2u_sum_rate": self._rates["u2u"] / max(slots, 1),
            "mean_cu_rate": _ratio(self._rates["cu"], slots * len(scenario.cu)),
            "u2u_links": links,
            "u2u_served_fraction": _ratio(links - outages, links),
            **totals,
            "delivered_fraction": _ratio(totals["delivered_bytes"], totals["sensed_bytes"]),
            "worst_delivered_fraction": min(shares, default=None),
            "jain_fairness": _ratio(sum(shares) ** 2, len(shares) * sum(s * s for s in shares)),
            "latency_median_s": self._latency_s(0.5),
            "latency_p95_s": self._latency_s(0.95),
            "max_tracking_error_m": max(t.tracking_error_m for t in all_totals),
            "missed_fraction": _ratio(sum(t.missed for t in all_totals), slots * len(uavs)),
            "replaced_decisions": self._sums["replaced"],
            "first_replacement": self._first_replacement,
            "budget_exhausted_slots": self._sums["exhausted"],
            "refused": dict(self._refused),
            "mean_decision_ms": statistics.fmean(self._decisions_ms) if slots else None,
            "max_decision_ms": max(self._decisions_ms, default=None),
            "real_time_factor": self._real_time_factor(),
            "uavs": uavs,
        }

    def _describe(self, uav: int, name: str | None, slots: int) -> dict[str, Any]:
        totals = self._uavs[uav]
        return {
            "id": uav,
            "name": name,
            "finished": totals.last.finished,
            "sensed_bytes": totals.last.sensed_bytes,
            "delivered_bytes": totals.last.delivered_bytes,
            "cached_bytes": totals.last.cache_bytes,
            "dropped_bytes": totals.last.dropped_bytes,
            "mean_rate": totals.rate_sum / max(slots, 1),
            "u2u_slots": totals.u2u_slots,
            "outage_slots": totals.outages,
            "missed_slots": totals.missed,
            "max_tracking_error_m": totals.tracking_error_m,
            "max_speed_mps": totals.speed_mps,
        }

    def _grounded(self) -> list[str]:
        if self._status != "complete":
            return []
        return [
            f"UAV {uav} never " + ("took off" if totals.last.phase else "joined")
            for uav, totals in self._uavs.items()
            if totals.last.phase in (None, "waiting") and not totals.last.progress_m
        ]

    def _latency_s(self, quantile: float) -> float | None:
        """From the start of the slot in which a byte was sensed to the end of its delivery's."""
        left_bytes = quantile * self._latencies.total()
        for slots, count_bytes in sorted(self._latencies.items()):
            if (left_bytes := left_bytes - count_bytes) <= 0:
                return slots * self._scenario.slot_s
        return None

    def _real_time_factor(self) -> float | None:
        if not (self._started and self._stopped):
            return None
        slots = len(self._decisions_ms) - (self._started.slot or 0)
        return _ratio(slots * self._scenario.slot_s, self._stopped.unix_s - self._started.unix_s)


def summarise(scenario: Scenario, slots: Iterable[SlotRecord], events: Iterable[Event]) -> Summary:
    builder = SummaryBuilder(scenario)
    for record in slots:
        builder.add_slot(record)
    for event in events:
        builder.add_event(event)
    return builder.summary()


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
