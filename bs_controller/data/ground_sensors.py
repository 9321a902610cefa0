"""The ground sensors, which the BS's process emulates, and the bytes that each one holds."""

import functools
import hashlib
from collections.abc import Iterable

from bs_controller.settings import SensorSettings
from protocol.messages import Chunk

BLOCK_BYTES = 2**16


class GroundSensors:
    """Emulates sensors that keep every byte until the BS has it, so a UAV only carries copies.

    A stream follows from the seed, and needs no storing when the BS restarts.
    """

    def __init__(self, sensors: Iterable[SensorSettings], seed: int, slot_s: float) -> None:
        self._sensors = {sensor.id: sensor for sensor in sensors}
        self._seed, self._slot_s = seed, slot_s
        self.ids = tuple(self._sensors)

    def ends(self, slot: int) -> dict[int, int]:
        """Work out where each stream ends, once its sensor has sensed for that slot."""
        return {
            sensor.id: sensor.stored_bytes + (slot + 1) * round(sensor.rate_bps * self._slot_s / 8)
            for sensor in self._sensors.values()
        }

    def read(self, sensor: int, start: int, end: int) -> Chunk:
        blocks = range(start // BLOCK_BYTES, (end - 1) // BLOCK_BYTES + 1)
        data = b"".join(_block(self._seed, sensor, block) for block in blocks)
        return Chunk(sensor, start, data[start % BLOCK_BYTES :][: end - start])


@functools.lru_cache(maxsize=64)
def _block(seed: int, sensor: int, block: int) -> bytes:
    return hashlib.shake_128(f"{seed}/{sensor}/{block}".encode()).digest(BLOCK_BYTES)
