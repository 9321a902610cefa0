"""Which bytes each link carries, and what becomes of them.

The BS asks for spans by their offsets and stores each stream in order. So an acknowledgement is a
single number, and a lost chunk or a dead relay is mended by asking again.
"""

from collections.abc import Iterable, Mapping

from bs_controller.data.sink import Sink
from bs_controller.uav_state import Member
from protocol.fields import MAX_WINDOW_BYTES
from protocol.messages import Beacon, Chunk, Data, Span


class Transfers:
    def __init__(self, members: dict[int, Member], sink: Sink) -> None:
        self._members = members
        self._sink = sink

    def spans(
        self, capacities_bytes: Mapping[int, int], relays: Mapping[int, int]
    ) -> dict[int, tuple[Span, ...]]:
        """What each UAV is to send. The origins that wait on an uplink share it evenly."""
        asked_until = dict(self._sink.stored)
        spans = {}
        for uav, capacity in capacities_bytes.items():
            member = self._members[uav]
            if uav in relays:
                held_end = self._members[relays[uav]].relayed_ends.get(uav, 0)
                waiting = [(uav, max(self._sink.stored[uav], held_end), member.stream_end)]
            else:
                ends = {uav: member.stream_end, **member.relayed_ends}
                waiting = [(origin, asked_until[origin], end) for origin, end in ends.items()]
            if shares := _share(min(capacity, MAX_WINDOW_BYTES), waiting):
                spans[uav] = shares
                if uav not in relays:
                    asked_until.update((span.origin, span.end) for span in shares)
        return spans

    def deliver(
        self,
        data: Mapping[int, Data],
        spans: Mapping[int, tuple[Span, ...]],
        relays: Mapping[int, int],
    ) -> list[tuple[int, Chunk]]:
        """Store what reached the BS. Returns what reached a relay, with that relay."""
        stored, relayed = [], []
        for uav, answer in data.items():
            for chunk in _within(answer.chunks, spans[uav]):
                if uav in relays:
                    self._members[relays[uav]].relayed_ends[uav] = chunk.end
                    relayed.append((relays[uav], chunk))
                else:
                    stored.append(chunk)
        self._sink.store(sorted(stored, key=lambda chunk: chunk.start))
        return relayed

    def news(self, beacon: Beacon) -> tuple[Span, ...]:
        """The streams of which the BS has stored more than this UAV knew."""
        known = beacon.sensed_bytes - beacon.dropped_bytes - beacon.cached_bytes
        starts = {span.origin: span.start for span in beacon.relayed} | {beacon.uav: known}
        stored = self._sink.stored
        return tuple(
            Span(origin, 0, stored[origin])
            for origin, start in starts.items()
            if stored.get(origin, 0) > start
        )


def _share(capacity: int, waiting: list[tuple[int, int, int]]) -> tuple[Span, ...]:
    waiting = sorted((w for w in waiting if w[2] > w[1]), key=lambda w: (w[2] - w[1], w[0]))
    spans = []
    for done, (origin, start, end) in enumerate(waiting):
        if length := min(end - start, capacity // (len(waiting) - done)):
            spans.append(Span(origin, start, start + length))
            capacity -= length
    return tuple(spans)


def _within(chunks: Iterable[Chunk], spans: Iterable[Span]) -> list[Chunk]:
    """The medium carries what was asked for and no more, whatever an agent sends."""
    asked = {span.origin: span for span in spans}
    return [
        Chunk(chunk.origin, chunk.start, chunk.data[: span.end - span.start])
        for chunk in chunks
        if (span := asked.pop(chunk.origin, None)) and span.start == chunk.start
    ]
