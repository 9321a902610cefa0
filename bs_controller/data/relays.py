"""What each relay holds for other UAVs, as far as the BS can count on it."""

from collections import defaultdict
from collections.abc import Mapping

from protocol.messages import Beacon, Chunk


class RelayHoldings:
    """For each relay and origin, the offset at which the relay's copy of that stream ends.

    A copy counts only if this BS handed it over and the relay's last beacon still listed it. To
    forget a copy is always safe, because the origin keeps every byte until it is acknowledged.
    """

    def __init__(self) -> None:
        self._ends: dict[int, dict[int, int]] = defaultdict(dict)

    def ends_at(self, relay: int) -> Mapping[int, int]:
        """By origin."""
        return self._ends[relay]

    def hand_over(self, relay: int, chunk: Chunk) -> None:
        self._ends[relay][chunk.origin] = chunk.end

    def confirm(self, beacon: Beacon) -> None:
        handed_over = self._ends[beacon.uav]
        self._ends[beacon.uav] = {
            span.origin: min(span.end, handed_over[span.origin])
            for span in beacon.relayed
            if span.origin in handed_over
        }

    def forget(self, origin: int) -> None:
        """Its agent has begun a new stream, so the copies of the old one are void."""
        for ends in self._ends.values():
            ends.pop(origin, None)
