"""A fleet of real ArduCopters, stepped through our physics."""

from pathlib import Path

import numpy as np

from sitl.ardupilot.fleet import HANG_S, START_S, FreeFleet
from sitl.ardupilot.json_link import JsonLink
from sitl.ardupilot.parameters import PHYSICS_HZ, STEPS_PER_LOOP
from sitl.ardupilot.physics import Quadcopters
from sitl.fleet import FleetConfig
from sitl.wind import Wind
from uav2x_common.geometry.motion import TICK_S

LOOK_EVERY_S = 0.25
LOOPS_PER_TICK = round(TICK_S * PHYSICS_HZ / STEPS_PER_LOOP)


class LockstepFleet(FreeFleet):
    """ArduCopters that all wait between ticks, so MAVLink sent then always arrives at one step."""

    def __init__(self, binary: Path, config: FleetConfig) -> None:
        super().__init__(binary, config)
        self.physics = Quadcopters(len(config.homes_m))
        self._winds = {uav: Wind(config.wind, config.seed, uav) for uav in config.homes_m}
        self._links = {}
        for (uav, instance), state in zip(self._instances.items(), self.physics.state, strict=True):
            instance.physics.settimeout(LOOK_EVERY_S)
            self._links[uav] = JsonLink(instance.physics, state)

    def tick(self) -> dict[int, bytes]:
        winds_mps = {}
        for uav, wind in self._winds.items():
            east, north, up = wind.tick()
            winds_mps[uav] = np.array([north, east, -up])
        for uav in [uav for uav in self._instances if not self._links[uav].steps]:
            if self._finish_loop(uav, START_S):
                self._links[uav].begin_loop(winds_mps[uav])
        for _ in range(LOOPS_PER_TICK):
            for uav in self._instances:
                self._links[uav].begin_loop(winds_mps[uav])
            for uav in list(self._instances):
                self._finish_loop(uav, HANG_S)
        return self._collect()

    def _finish_loop(self, uav: int, patience_s: float) -> bool:
        """Wait for an instance, and give it up if it has died or hangs."""
        for _ in range(round(patience_s / LOOK_EVERY_S)):
            try:
                self._links[uav].finish_loop()
                return True
            except TimeoutError:
                if self._instances[uav].process.poll() is not None:
                    break
        self._lose(uav)
        return False
