"""Which bytes each link carries, and what becomes of them.

Each UAV's or sensor's data is one stream of bytes, numbered from 0. Three rules keep every byte:

- The BS stores a stream only in order. So one number, the stored length, acknowledges it.
- The origin keeps a byte until that acknowledgement. A relay holds only copies.
- In each slot the BS asks for the bytes that follow what it has stored, or what the relay holds.
  So a lost chunk, a dead relay and a restarted BS all need the same remedy: to ask again.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from bs_controller.data.ground_sensors import GroundSensors
from bs_controller.data.relays import RelayHoldings
from bs_controller.data.sink import Sink
from bs_controller.events import Log, RunWarning
from bs_controller.owner import StateOwner
from bs_controller.records import SlotRecord
from bs_controller.uav_state import UavState
from protocol.fields import MAX_WINDOW_BYTES
from protocol.messages import Beacon, Chunk, Data, Poll, Span
from radio_channel.arrays import Ints

WINDOW_WARNING = (
    "Some links moved fewer bytes than their rates allow, because the protocol has a limit of "
    f"{MAX_WINDOW_BYTES // 2**20} MiB for a link in a slot. Shorter slots would lift it."
)


class Transfers(StateOwner):
    """Turns each link's capacity into spans to ask for, and takes in the chunks that come back."""

    def __init__(
        self, uavs: Mapping[int, UavState], sink: Sink, sensors: GroundSensors, log: Log
    ) -> None:
        self.sensors = sensors
        self.sink = sink
        self.holdings = RelayHoldings()
        self._uavs, self._log = uavs, log
        self._has_filled_a_window = False
        sink.add_sensors(sensors.ids)

    def open_stream(self, uav: int, payloads: bool, fresh: bool) -> None:
        """Begin with a new agent. If it is `fresh`, its bytes do not continue the earlier ones."""
        self._uavs[uav].stream.set_payloads(payloads)
        self.sink.open_stream(uav, payloads, fresh)
        if fresh:
            self.holdings.forget(uav)

    def hear_beacons(
        self, slot: int, polls: Mapping[int, Poll], beacons: Mapping[int, Beacon]
    ) -> None:
        sensor_ends = self.sensors.ends(slot)
        for uav, beacon in beacons.items():
            self._uavs[uav].stream.hear_beacon(beacon, polls[uav].slot)
            self.holdings.confirm(beacon, self.sink.stored, sensor_ends)

    def describe(self, record: SlotRecord) -> None:
        for uav in record.uavs:
            self._uavs[uav.id].stream.describe(record.slot, uav, self.sink.stored[uav.id])
        if not record.sensors:
            return
        carried_bytes, ends = self.carried_bytes(list(self._uavs)), self.sensors.ends(record.slot)
        for uav, total_bytes in zip(record.uavs, carried_bytes.sum(0).tolist(), strict=True):
            uav.carried_bytes = total_bytes
        for sensor, most_bytes in zip(record.sensors, carried_bytes.max(1).tolist(), strict=True):
            sensor.sensed_bytes = ends[sensor.id]
            sensor.delivered_bytes = self.sink.stored[sensor.id]
            sensor.collected_bytes = sensor.delivered_bytes + most_bytes

    def restore_slot(self, record: SlotRecord) -> None:
        for uav in record.uavs:
            self._uavs[uav.id].stream.restore(record.slot, uav)

    def relayed_bytes(self, uavs: Sequence[int]) -> Ints:
        """Count the bytes that wait at a relay and are not yet at the BS, as [origin, relay]."""
        rows = {uav: row for row, uav in enumerate(uavs)}
        relayed = np.zeros((len(rows), len(rows)), dtype=np.int64)
        for column, relay in enumerate(uavs):
            for origin, end in self.holdings.ends_at(relay).items():
                if origin in rows:
                    relayed[rows[origin], column] = max(end - self.sink.stored[origin], 0)
        return relayed

    def held_bytes(self, relay: int) -> int:
        """Count the bytes that wait at a relay for other UAVs, wherever those are by now."""
        ends, stored = self.holdings.ends_at(relay), self.sink.stored
        return sum(max(end - stored[uav], 0) for uav, end in ends.items() if uav in self._uavs)

    def carried_bytes(self, uavs: Sequence[int]) -> Ints:
        """Count the bytes that UAVs carry and the BS does not have yet, as [sensor, UAV]."""
        stored, held = self.sink.stored, [self.holdings.ends_at(uav) for uav in uavs]
        rows = [
            [ends.get(sensor, 0) - stored[sensor] for ends in held] for sensor in self.sensors.ids
        ]
        return np.array(rows, dtype=np.int64).reshape(len(rows), len(uavs)).clip(0)

    def collect(
        self, slot: int, capacities_bytes: Mapping[int, int], receivers: Mapping[int, int]
    ) -> list[tuple[int, Chunk]]:
        """Return what reached a UAV from each ground sensor, with that UAV."""
        ends, collected = self.sensors.ends(slot), []
        collectors = {sensor: uav for sensor, uav in receivers.items() if sensor in ends}
        for sensor, uav in collectors.items():
            start = max(self.sink.stored[sensor], self.holdings.ends_at(uav).get(sensor, 0))
            waiting = [(sensor, start, ends[sensor])]
            for span in self._share(capacities_bytes.get(sensor, 0), waiting):
                collected.append((uav, self.sensors.read(sensor, span.start, span.end)))
        return collected

    def spans(
        self, capacities_bytes: Mapping[int, int], receivers: Mapping[int, int]
    ) -> dict[int, tuple[Span, ...]]:
        """Work out what each UAV is to send. The origins that wait on an uplink share it evenly."""
        asked_until, spans = dict(self.sink.stored), {}
        relays = {uav: relay for uav, relay in receivers.items() if uav in self._uavs}
        for uav, capacity in capacities_bytes.items():
            if uav not in receivers:
                ends = {uav: self._uavs[uav].stream.end, **self.holdings.ends_at(uav)}
                waiting = [(origin, asked_until[origin], end) for origin, end in ends.items()]
                spans[uav] = self._share(capacity, waiting)
                asked_until.update((span.origin, span.end) for span in spans[uav])
        for uav, relay in relays.items():
            start = max(self.sink.stored[uav], self.holdings.ends_at(relay).get(uav, 0))
            end = self._uavs[uav].stream.end
            # Bytes at a relay cannot expire, so it gets only what its uplink carries in a slot.
            if self._uavs[uav].has_max_age:
                slot_bytes = capacities_bytes.get(relay) or capacities_bytes.get(uav, 0)
                end = min(end, asked_until[uav] + slot_bytes)
            spans[uav] = self._share(capacities_bytes.get(uav, 0), [(uav, start, end)])
        return {uav: spans[uav] for uav in capacities_bytes if spans.get(uav)}

    def deliver(
        self,
        data: Mapping[int, Data],
        spans: Mapping[int, tuple[Span, ...]],
        relays: Mapping[int, int],
    ) -> list[tuple[int, Chunk]]:
        """Store what reached the BS. Return what reached a relay, with that relay."""
        stored, relayed = [], []
        for uav, answer in data.items():
            for chunk in _within(answer.chunks, spans[uav]):
                if uav in relays:
                    relayed.append((relays[uav], self.holdings.hand_over(relays[uav], chunk)))
                else:
                    stored.append(chunk)
        self.sink.store(sorted(stored, key=lambda chunk: chunk.start))
        return relayed

    def acknowledgements(self, beacon: Beacon) -> tuple[Span, ...]:
        """List the streams of which the BS has stored more than this UAV knew."""
        known = beacon.sensed_bytes - beacon.dropped_bytes - beacon.cached_bytes
        stored = self.sink.stored
        if not beacon.relayed and stored[beacon.uav] <= known:
            return ()
        starts = {span.origin: span.start for span in beacon.relayed} | {beacon.uav: known}
        return tuple(
            Span(origin, 0, stored[origin])
            for origin, start in starts.items()
            if stored.get(origin, 0) > start
        )

    def _share(self, capacity: int, waiting: list[tuple[int, int, int]]) -> tuple[Span, ...]:
        """Share a capacity evenly among (origin, start, end). A short one passes on its rest."""
        waiting = sorted((w for w in waiting if w[2] > w[1]), key=lambda w: (w[2] - w[1], w[0]))
        if capacity > MAX_WINDOW_BYTES and not self._has_filled_a_window:
            self._has_filled_a_window = sum(w[2] - w[1] for w in waiting) > MAX_WINDOW_BYTES
            if self._has_filled_a_window:
                self._log(RunWarning(WINDOW_WARNING))
        spans, capacity = [], min(capacity, MAX_WINDOW_BYTES)
        for done, (origin, start, end) in enumerate(waiting):
            if length := min(end - start, capacity // (len(waiting) - done)):
                spans.append(Span(origin, start, start + length))
                capacity -= length
        return tuple(spans)


def _within(chunks: Iterable[Chunk], spans: Iterable[Span]) -> list[Chunk]:
    """Cut the chunks to what was asked for. The medium carries no more, whatever an agent sends."""
    asked = {span.origin: span for span in spans}
    return [
        Chunk(chunk.origin, chunk.start, chunk.data[: span.size_bytes])
        for chunk in chunks
        if (span := asked.pop(chunk.origin, None)) and span.start == chunk.start
    ]
