"""What each relay holds for other UAVs, as far as the BS can count on it."""

from collections import defaultdict
from collections.abc import Mapping

from protocol.messages import Beacon, Chunk


class RelayHoldings:
    """Keeps, by relay and origin, the offset up to which the relay's copy continues the stream.

    A copy counts only if this BS handed it over, the relay's last beacon listed it, and it leaves
    no gap after the stored bytes. To ignore a copy is always safe, because the origin keeps every
    byte until it is acknowledged, and sends it again when asked.
    """

    def __init__(self) -> None:
        # All three by relay, and then by origin.
        self._ends: dict[int, dict[int, int]] = defaultdict(dict)
        self._handed_ends: dict[int, dict[int, int]] = defaultdict(dict)
        # Of copies that may be from an earlier stream, which only a new chunk replaces.
        self._suspect_ends: dict[int, dict[int, int]] = defaultdict(dict)

    def ends_at(self, relay: int) -> Mapping[int, int]:
        """Return where each of a relay's copies ends, by origin."""
        return self._ends[relay]

    def hand_over(self, relay: int, chunk: Chunk) -> Chunk:
        """Return the chunk to send. It never ends at a suspect copy's end, so a beacon shows it."""
        if chunk.end == self._suspect_ends[relay].get(chunk.origin) and len(chunk.data) > 1:
            chunk = Chunk(chunk.origin, chunk.start, chunk.data[:-1])
        self._handed_ends[relay][chunk.origin] = chunk.end
        return chunk

    def confirm(
        self, beacon: Beacon, stored: Mapping[int, int], sensor_ends: Mapping[int, int]
    ) -> None:
        """Take in the copies that a beacon lists.

        A ground sensor has one stream in a run, so its copies count whoever handed them over.
        """
        if not (beacon.relayed or self._ends[beacon.uav] or self._suspect_ends[beacon.uav]):
            return
        handed_ends = {**self._handed_ends[beacon.uav], **sensor_ends}
        suspect_ends = self._suspect_ends[beacon.uav]
        self._ends[beacon.uav], self._suspect_ends[beacon.uav] = {}, {}
        for span in beacon.relayed:
            if span.origin not in handed_ends or span.end == suspect_ends.get(span.origin):
                self._suspect_ends[beacon.uav][span.origin] = span.end
            elif span.start <= stored[span.origin]:
                self._ends[beacon.uav][span.origin] = min(span.end, handed_ends[span.origin])

    def forget(self, origin: int) -> None:
        """Void the copies of an origin's stream, because its agent has begun a new one."""
        for ends in (*self._ends.values(), *self._handed_ends.values()):
            ends.pop(origin, None)
