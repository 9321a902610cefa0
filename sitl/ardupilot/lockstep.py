"""A fleet of real ArduCopters, stepped through our physics."""

from pathlib import Path

import numpy as np

from sitl.ardupilot.battery_monitor import BatteryMonitor
from sitl.ardupilot.fleet import HANG_S, START_S, FreeFleet
from sitl.ardupilot.json_link import JsonLink
from sitl.ardupilot.parameters import PHYSICS_HZ, STEPS_PER_LOOP
from sitl.ardupilot.physics import Quadcopters
from sitl.fleet import FleetConfig, TrueState
from sitl.wind import Wind
from uav2x_common.geometry.motion import TICK_S
from uav2x_common.geometry.path import moved

LOOK_EVERY_S = 0.25
MONITOR_TICKS = 5
LOOPS_PER_TICK = round(TICK_S * PHYSICS_HZ / STEPS_PER_LOOP)


class LockstepFleet(FreeFleet):
    """ArduCopters that all wait between ticks, so MAVLink sent then always arrives at one step."""

    def __init__(self, binary: Path, config: FleetConfig) -> None:
        super().__init__(binary, config)
        self.physics = Quadcopters(len(config.homes_m))
        self._winds = {uav: Wind(config.wind, config.seed, uav) for uav in config.homes_m}
        self._homes_m, self._ticks = config.homes_m, 0
        self._monitors = {
            uav: BatteryMonitor(pack, system_id)
            for uav, system_id in config.system_ids.items()
            if (pack := config.new_pack(uav))
        }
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
        self._drain_batteries()
        return self._collect()

    def true_states(self) -> dict[int, TrueState]:
        places = zip(self._homes_m.items(), self.physics.position.tolist(), strict=True)
        charges = {uav: monitor.pack.charge for uav, monitor in self._monitors.items()}
        return {
            uav: TrueState(moved(home_m, (east, north, -down), 1), charges.get(uav))
            for (uav, home_m), (north, east, down) in places
            if uav in self._instances
        }

    def _drain_batteries(self) -> None:
        self._ticks += 1
        for row, uav in enumerate(self._homes_m):
            if uav in self._instances and (monitor := self._monitors.get(uav)):
                north, east, down = self.physics.velocity[row].tolist()
                is_flying = self.physics.position[row, 2] < 0
                monitor.pack.drain((east, north, -down) if is_flying else None, TICK_S)
                if self._ticks % MONITOR_TICKS == 0 and (changes := monitor.changes()):
                    self.send(uav, changes)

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
