"""Accounts for every byte that one UAV should have sensed, whether or not the BS has heard it."""

from bs_controller.records import UavRecord
from protocol.messages import Beacon, Mission


class StreamAccount:
    """Synthetic data is `sense_bytes` in every slot. Payloads are known only from the beacons.

    While an agent is silent, its synthetic data counts as cached for as long as it would fit. Bytes
    that the agent then turns out not to have count as dropped, as do those from before it joined.
    """

    def __init__(self, mission: Mission, has_payloads: bool) -> None:
        self.end = 0  # of the stream, by the last beacon
        self.sensed_bytes = self.expired_bytes = 0  # likewise, with those of earlier agents
        self._mission = mission
        self._has_payloads = has_payloads
        self._forgotten_bytes = 0  # of payloads, taken by an earlier agent, whose cache is gone
        self._unheard_bytes = 0  # that the agent should have cached since the last beacon
        self._counted_slot: int | None = None  # None until it has joined

    def set_payloads(self, has_payloads: bool) -> None:
        if has_payloads and not self._has_payloads:
            self.sensed_bytes = self._unheard_bytes = 0  # It owed no synthetic data after all.
        self._has_payloads = has_payloads

    def restore(self, slot: int, last: UavRecord) -> None:
        self.end, self.sensed_bytes = last.delivered_bytes + last.cache_bytes, last.sensed_bytes
        self.expired_bytes = last.expired_bytes
        self._counted_slot = slot if last.phase else None

    def hear_beacon(self, beacon: Beacon, slot: int | None) -> None:
        if self._has_payloads:
            lacking_bytes = self.sensed_bytes - beacon.sensed_bytes
            self._forgotten_bytes = max(self._forgotten_bytes, lacking_bytes)
        self.sensed_bytes = beacon.sensed_bytes + self._forgotten_bytes
        self.expired_bytes = max(self.expired_bytes, beacon.expired_bytes)
        self.end = beacon.sensed_bytes - beacon.dropped_bytes
        if slot is not None:
            self._counted_slot, self._unheard_bytes = slot, 0
        elif self._counted_slot is None:
            self._counted_slot = -1

    def describe(self, slot: int, record: UavRecord, delivered_bytes: int) -> None:
        """Count the bytes at the end of a slot: sensed = delivered + cached + dropped."""
        due_bytes = 0
        if not self._has_payloads:
            due_bytes = (slot + 1) * self._mission.sense_bytes
            self._assume_sensing(slot, due_bytes, delivered_bytes)
        # A restarted BS may have stored bytes that its last record had not seen sensed.
        end = max(self.end + self._unheard_bytes, delivered_bytes)
        record.sensed_bytes = max(due_bytes, self.sensed_bytes, end)
        record.delivered_bytes, record.cache_bytes = delivered_bytes, end - delivered_bytes
        record.dropped_bytes, record.expired_bytes = record.sensed_bytes - end, self.expired_bytes

    def _assume_sensing(self, slot: int, due_bytes: int, delivered_bytes: int) -> None:
        if self._counted_slot is not None and self._counted_slot < slot:
            self._counted_slot, sense_bytes = slot, self._mission.sense_bytes
            cached_bytes = self.end + self._unheard_bytes - delivered_bytes
            # An earlier BS may have polled it in this slot, and died before the record.
            is_due = self.sensed_bytes < due_bytes
            if is_due and cached_bytes + sense_bytes <= self._mission.cache_bytes:
                self._unheard_bytes += sense_bytes
