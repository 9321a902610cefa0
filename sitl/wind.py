"""A steady wind with seeded gusts."""

import math
import random

from sitl.settings import WindSettings
from uav2x_common.geometry.motion import TICK_S
from uav2x_common.geometry.path import ZERO, Vector, moved


class Wind:
    """The air's velocity at one UAV. Gusts are a Gauss-Markov process, half as strong upward."""

    def __init__(self, settings: WindSettings, seed: int, uav: int) -> None:
        bearing = math.radians(settings.from_deg)
        self._steady_mps = moved(
            ZERO, (math.sin(bearing), math.cos(bearing), 0), -settings.speed_mps
        )
        self._memory = math.exp(-TICK_S / settings.gust_s)
        self._kick_mps = settings.gust_mps * math.sqrt(1 - self._memory**2)
        self._random = random.Random(f"wind/{seed}/{uav}")
        self._gust_mps = ZERO

    def tick(self) -> Vector:
        if not self._kick_mps:
            return self._steady_mps
        east, north, up = (self._random.gauss(0, self._kick_mps) for _ in range(3))
        self._gust_mps = moved((east, north, up / 2), self._gust_mps, self._memory)
        return moved(self._steady_mps, self._gust_mps, 1)
