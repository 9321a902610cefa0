"""The byte counts of a batch: what `Cache`, `Transfers` and `RelayBuffer` do when nothing fails."""

from typing import NamedTuple

import numpy as np

from protocol.fields import MAX_WINDOW_BYTES
from radio_channel.arrays import Ints
from radio_channel.sinr import DIRECT
from uav2x_common.kernel import inner_kernel, kernel
from uav_agent.data.relay import CAPACITY_CHUNKS, LEAST_CAPACITY_BYTES


class Streams(NamedTuple):
    """Offsets into each UAV's stream. The first two axes are the swarm and the UAV."""

    ends: Ints  # of what it has kept
    stored: Ints  # at the BS
    room: Ints  # of its relay buffer, in all
    relayed: Ints  # the bytes in that buffer that the BS does not have
    held: Ints  # (swarms, relays, origins, 2): the start and the end of each span in it

    @classmethod
    def empty(cls, swarms: int, uavs: int) -> "Streams":
        ends, stored, room, relayed = np.zeros((4, swarms, uavs), dtype=np.int64)
        return cls(ends, stored, room, relayed, np.zeros((swarms, uavs, uavs, 2), dtype=np.int64))

    def clear(self, swarms: Ints) -> None:
        for counts in self:
            counts[swarms] = 0
        self.room[swarms] = LEAST_CAPACITY_BYTES

    def sense(self, sense_bytes: Ints, cache_bytes: int) -> None:
        """Keep a slot's bytes whole, or drop them."""
        self.ends[:] += sense_bytes * (self.ends - self.stored + sense_bytes <= cache_bytes)


@kernel
def transfer(streams: Streams, capacities_bytes: Ints, relays: Ints) -> None:
    """Move one slot's bytes, up to the capacity of each UAV's link to the BS or to its relay."""
    swarms, uavs = relays.shape
    waiting = np.empty((uavs, 2), np.int64)
    stored_before = np.empty(uavs, np.int64)
    is_new = np.empty(uavs, np.bool_)
    for swarm in range(swarms):
        ends, stored, held = streams.ends[swarm], streams.stored[swarm], streams.held[swarm]
        capacities = np.minimum(capacities_bytes[swarm], MAX_WINDOW_BYTES)
        rooms = streams.room[swarm]
        stored_before[:] = stored
        for uav in range(uavs):
            if relays[swarm, uav] == DIRECT and capacities[uav]:
                _upload(uav, capacities[uav], ends, stored, held[uav], waiting)
        for uav in range(uavs):
            relay = relays[swarm, uav]
            is_new[uav] = relay != DIRECT and held[relay, uav, 1] == 0
            if relay != DIRECT:
                start = max(stored_before[uav], held[relay, uav, 1])
                length = min(capacities[uav], ends[uav] - start)
                if length > 0:
                    rooms[relay] = max(rooms[relay], CAPACITY_CHUNKS * length)
                    _hold(held[relay], uav, start, length, rooms[relay])
        for relay in range(uavs):
            streams.relayed[swarm, relay] = 0
            for origin in range(uavs):
                end = held[relay, origin, 1]
                if end:
                    streams.relayed[swarm, relay] += max(end - stored[origin], 0)
                    # Only a span that the slot's beacon listed is acknowledged.
                    if not (is_new[origin] and relays[swarm, origin] == relay):
                        _keep(held[relay], origin, max(held[relay, origin, 0], stored[origin]), end)


@inner_kernel
def _upload(uav: int, capacity: int, ends: Ints, stored: Ints, held: Ints, waiting: Ints) -> None:
    """Share an uplink evenly. The shortest backlog goes first, and leaves its rest over."""
    count = 0
    for origin in range(len(ends)):
        length = (ends[uav] if origin == uav else held[origin, 1]) - stored[origin]
        if length > 0:
            place, count = count, count + 1
            while place and waiting[place - 1, 0] > length:
                waiting[place, 0], waiting[place, 1] = waiting[place - 1, 0], waiting[place - 1, 1]
                place -= 1
            waiting[place, 0], waiting[place, 1] = length, origin
    for done in range(count):
        length = min(waiting[done, 0], capacity // (count - done))
        stored[waiting[done, 1]] += length
        capacity -= length


@inner_kernel
def _hold(held: Ints, origin: int, start: int, length: int, room: int) -> None:
    """Add a span to a relay's buffer. What does not fit is left with its origin."""
    first = held[origin, 0] if start == held[origin, 1] else start
    _keep(held, origin, first, start)
    for other in range(len(held)):
        room -= held[other, 1] - held[other, 0]
    _keep(held, origin, first, start + min(length, room))


@inner_kernel
def _keep(held: Ints, origin: int, start: int, end: int) -> None:
    """Set an origin's span. An empty one is all zeros."""
    held[origin, 0], held[origin, 1] = (start, end) if start < end else (0, 0)
