"""Adds up one UAV's slots."""

import math
from collections import Counter, deque
from dataclasses import dataclass, field

from bs_controller.records import UavRecord


@dataclass
class UavTotals:
    """One UAV's figures so far."""

    last: UavRecord
    rate_sum: float = 0.0
    u2u_slots: int = 0
    outages: int = 0
    missed: int = 0
    unexplained_misses: float = 0.0  # less the chance that a scripted fault caused each
    link_limited: int = 0
    handovers: int = 0
    ping_pongs: int = 0
    uncovered_slots: int = 0
    homebound: int = 0  # slots in which it was returning, or had landed
    silent_slots: int = 0  # in a row, missed and with no new bytes reported
    tracking_error_m: float = 0.0
    speed_mps: float = 0.0
    # For each slot whose bytes are not all delivered: the slot, and where they end in the stream.
    waiting: deque[tuple[int, int]] = field(default_factory=deque)

    def add(
        self, slot: int, uav: UavRecord, latencies: Counter[int], scripted_chance: float
    ) -> None:
        self.rate_sum += uav.rate
        self.u2u_slots += uav.mode == "u2u"
        self.outages += uav.outage
        self.missed += uav.missed
        self.unexplained_misses += uav.missed * (1 - scripted_chance)
        self.link_limited += uav.link_limited
        self.handovers += uav.handover_from is not None
        self.ping_pongs += uav.ping_pong
        self.uncovered_slots += uav.no_coverage
        self.homebound += uav.phase in ("returning", "landed")
        self.speed_mps = max(self.speed_mps, uav.peak_speed_mps)
        if uav.position_m and uav.planned_position_m and not uav.missed:
            error_m = math.dist(uav.position_m, uav.planned_position_m)
            self.tracking_error_m = max(self.tracking_error_m, error_m)
        self._add_latencies(slot, uav, latencies)
        self.last = uav

    def _add_latencies(self, slot: int, uav: UavRecord, latencies: Counter[int]) -> None:
        """Counts the bytes that were delivered in this slot, by the slots that they took."""
        if expired_bytes := uav.expired_bytes - self.last.expired_bytes:
            # Those were the oldest, and the later ones have moved up.
            self.waiting = deque(
                (sensed_in, end - expired_bytes) for sensed_in, end in self.waiting
            )
        end = uav.delivered_bytes + uav.cache_bytes
        while self.waiting and self.waiting[-1][1] > end:
            self.waiting.pop()  # lost with an agent's cache
        if end > self._known_end:
            self._note_sensed(slot, end)
        elif uav.missed:
            self.silent_slots += 1
        if not uav.missed:
            self.silent_slots = 0
        done = self.last.delivered_bytes
        while done < uav.delivered_bytes:
            sensed_in, until = self.waiting[0]
            if until <= uav.delivered_bytes:
                self.waiting.popleft()
            if (until := min(until, uav.delivered_bytes)) > done:
                latencies[slot - sensed_in + 1] += until - done
                done = until

    @property
    def _known_end(self) -> int:
        return self.waiting[-1][1] if self.waiting else self.last.delivered_bytes

    def _note_sensed(self, slot: int, end: int) -> None:
        """Payloads from a silence are taken to have come evenly during it."""
        start, slots = self._known_end, self.silent_slots + 1
        for back in reversed(range(slots)):
            self.waiting.append((slot - back, end - (end - start) * back // slots))
        self.silent_slots = 0
