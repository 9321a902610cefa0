"""Puts synthetic data into the cache, once for each slot."""

import functools
import math

from protocol.messages import Mission, Poll
from uav_agent.data.block import Block
from uav_agent.data.cache import Cache
from uav_agent.data.synthetic import SyntheticData

MAX_CATCH_UP_SLOTS = 10_000  # at one poll. The bytes of any earlier slots count as dropped.


class Sensing:
    """Adds blocks whose bytes are made only when read, so that catching up costs little."""

    def __init__(self, uav: int, source: SyntheticData, cache: Cache) -> None:
        self._uav = uav
        self._source = source
        self._cache = cache

    def hear_poll(self, poll: Poll, mission: Mission) -> None:
        counters = self._cache.counters
        if counters.sensed_slot is None and poll.slot is not None:
            counters.sensed_slot = poll.slot - 1
        elif counters.sensed_slot is None and poll.order == "fly":
            counters.sensed_slot = -1  # It is here for the take-off, so it owes slot 0.
        if poll.slot is not None:
            self._sense_until(poll.slot, mission)

    def recover(self, delivered_bytes: int, mission: Mission) -> None:
        """Sense again what the BS has stored, and a kill kept from reaching this agent's disk."""
        cache, sensed_slot = self._cache, self._cache.counters.sensed_slot
        if sensed_slot is None or not mission.sense_bytes:
            return
        lost_slots = math.ceil((delivered_bytes - cache.end) / mission.sense_bytes)
        if lost_slots <= MAX_CATCH_UP_SLOTS:
            for slot in range(sensed_slot + 1, sensed_slot + lost_slots + 1):
                cache.acknowledge(cache.end)
                self._sense_until(slot, mission)

    def _sense_until(self, last_slot: int, mission: Mission) -> None:
        counters = self._cache.counters
        due = range(0 if counters.sensed_slot is None else counters.sensed_slot + 1, last_slot + 1)
        if len(due) > MAX_CATCH_UP_SLOTS:
            self._cache.drop((len(due) - MAX_CATCH_UP_SLOTS) * mission.sense_bytes)
            due = due[-MAX_CATCH_UP_SLOTS:]
        for slot in due:
            counters.sensed_slot = slot
            content = functools.partial(self._source, mission, self._uav, slot)
            self._cache.add(Block(mission.sense_bytes, content))
