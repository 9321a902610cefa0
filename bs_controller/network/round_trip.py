"""How long a real link takes to answer, and how much data it can carry without delaying that."""

from collections import deque

from bs_controller.network.interface import STEP_SHARE

SAMPLES = 20  # two in each slot
LONGEST_SHARE = 1.9  # of a step. A longer round trip misses its deadlines anyway.
QUEUE_SHARE = 0.25  # of the slack: how long bulk data may make another message wait
FIRST_WINDOW_BYTES, LEAST_WINDOW_BYTES, LEAST_PIECE_BYTES = 2048, 512, 256
MAX_PIECE_BYTES = 2**20
# Every window gains this in each round trip, so UAVs on one link move towards equal shares.
FAIR_SHARE_BYTES = 256


class RoundTrip:
    """The round-trip time of a link with an empty queue: the least of the latest samples."""

    def __init__(self, slot_s: float) -> None:
        self.base_s = 0.0
        self._step_s = STEP_SHARE * slot_s
        self._samples_s: deque[float] = deque(maxlen=SAMPLES)

    def add(self, sample_s: float) -> None:
        self._samples_s.append(sample_s)
        self.base_s = min(*self._samples_s, LONGEST_SHARE * self._step_s)

    @property
    def patience_s(self) -> float:
        """How long the BS waits for an answer in realtime. Two such waits must fit into a slot."""
        return self.base_s + self.slack_s

    @property
    def slack_s(self) -> float:
        """How much later than on an empty link an answer may come."""
        return min(self._step_s, 2 * self._step_s - self.base_s)


class CongestionWindow:
    """How many bulk bytes may be on their way at once, in both directions together.

    Beacons and grants share the link's queue with the data. So the window follows the delay, as in
    TCP Vegas: it settles at rate x (base + target), which keeps the link busy and the queue at the
    target. Pieces are spread over the round trip, so that a whole window never waits in the queue.
    """

    def __init__(self, round_trip: RoundTrip) -> None:
        self.size_bytes = float(FIRST_WINDOW_BYTES)
        self._round_trip = round_trip

    @property
    def _target_s(self) -> float:
        return QUEUE_SHARE * self._round_trip.slack_s

    @property
    def piece_bytes(self) -> int:
        """What the link carries in the target time."""
        share = self._target_s / (self._round_trip.base_s + self._target_s)
        return min(max(int(share * self.size_bytes), LEAST_PIECE_BYTES), MAX_PIECE_BYTES)

    def spacing_s(self, piece_bytes: int) -> float:
        return self._round_trip.base_s * piece_bytes / self.size_bytes

    def is_queue_full(self, took_s: float) -> bool:
        return took_s > self._round_trip.base_s + self._target_s / 2

    def adjust(self, piece_bytes: int, flight_bytes: int, took_s: float, had_more: bool) -> None:
        """Resize after a piece that was the last of `flight_bytes`, and answered in `took_s`."""
        base_s = self._round_trip.base_s
        wanted_s, size_bytes = base_s + self._target_s, self.size_bytes
        change = min(max(wanted_s / max(took_s, 1e-6) - 1, -0.5), 1.0)
        if change < 0:
            # The queue held no more than those bytes, which bounds the rate of a link gone slow.
            bound_bytes = flight_bytes * wanted_s / (took_s - base_s)
            size_bytes = min(size_bytes + change * piece_bytes, max(bound_bytes, size_bytes / 4))
        elif had_more:
            size_bytes += change * piece_bytes
        if had_more:
            size_bytes += FAIR_SHARE_BYTES * piece_bytes / self.size_bytes
        self.size_bytes = max(size_bytes, LEAST_WINDOW_BYTES)
