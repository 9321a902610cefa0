"""The two clocks that pace the slot loop."""

import time
from typing import Protocol

from bs_controller.network.interface import STEP_SHARE, Network
from bs_controller.swarm_state import Station
from protocol.messages import Advance, Arrived


class SlotClock(Protocol):
    def begin_round(self) -> float:
        """Seconds from now to the end of this round, which lasts one slot."""

    def time_to_decide_s(self) -> float | None: ...

    def finish_round(self) -> None: ...


class LockstepClock:
    """Simulated time, which moves when every agent has let its vehicle catch up."""

    def __init__(self, station: Station, network: Network) -> None:
        self._station = station
        self._network = network

    def begin_round(self) -> float:
        return self._station.plan.slot_s

    def time_to_decide_s(self) -> None:
        return None

    def finish_round(self) -> None:
        station = self._station
        station.time_s = round(station.time_s + station.plan.slot_s, 6)
        advance = Advance(seq=station.next_seq(), time_s=station.time_s)
        self._network.ask(dict.fromkeys(self._network.joined(), advance), Arrived)


class RealtimeClock:
    """Rounds end on a fixed grid of the BS's monotonic clock."""

    def __init__(self, slot_s: float, network: Network) -> None:
        self._slot_s = slot_s
        self._network = network
        self._end_s = -float("inf")

    def begin_round(self) -> float:
        now_s = time.monotonic()
        self._end_s += self._slot_s
        if self._end_s - now_s < STEP_SHARE * self._slot_s:
            self._end_s = now_s + self._slot_s  # Too far behind to catch up: start a new grid.
        return self._end_s - now_s

    def time_to_decide_s(self) -> float:
        return max(self._end_s - time.monotonic(), 0.0) * (1 - STEP_SHARE / 2)

    def finish_round(self) -> None:
        self._network.idle(self._end_s - time.monotonic())
