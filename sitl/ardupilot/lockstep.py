"""A fleet of real ArduCopters, stepped through our physics."""

import os
import socket
import struct
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from sitl.ardupilot import json_link
from sitl.ardupilot.fleet import HANG_S, START_S, FreeFleet
from sitl.ardupilot.parameters import PHYSICS_HZ, STEPS_PER_LOOP
from sitl.ardupilot.physics import Quadcopters
from sitl.ardupilot.process import run_as_batch
from sitl.fleet import FleetConfig
from sitl.wind import Wind
from uav2x_common.geometry.motion import TICK_S

LOOK_EVERY_S = 0.25
LOOPS_PER_TICK = round(TICK_S * PHYSICS_HZ / STEPS_PER_LOOP)


class LockstepFleet(FreeFleet):
    """ArduCopters that all wait between ticks, so MAVLink sent then always arrives at one step.

    Each core has a thread, which takes its instances through a whole tick one after the other. An
    instance that shares its thread's core, and runs ten loops in a row, stays in that core's cache.
    """

    def __init__(self, binary: Path, config: FleetConfig) -> None:
        super().__init__(binary, config)
        uavs, cores = list(config.homes_m), sorted(os.sched_getaffinity(0))
        self.physics = Quadcopters(len(uavs))
        self._states = dict(zip(uavs, self.physics.state, strict=True))
        self._winds = {uav: Wind(config.wind, config.seed, uav) for uav in uavs}
        self._links = {uav: json_link.JsonLink.new() for uav in uavs}
        # The kernel's own timeout, because the compiled code reads the socket.
        timeout = struct.pack("ll", 0, round(LOOK_EVERY_S * 1e6))
        for instance in self._instances.values():
            instance.physics.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, timeout)

        self._threads: list[tuple[ThreadPoolExecutor, list[int]]] = []
        for index, core in enumerate(cores[: len(uavs)]):
            # A small fleet is left free to move, or those of several runs would share one core.
            own_core = core if len(uavs) > len(cores) else None
            own_uavs = uavs[index :: len(cores)]
            for uav in own_uavs:
                run_as_batch(self.pids[uav], own_core)
            thread = ThreadPoolExecutor(1, initializer=run_as_batch, initargs=(0, own_core))
            self._threads.append((thread, own_uavs))

    def tick(self) -> dict[int, bytes]:
        work = [thread.submit(self._tick_each, uavs) for thread, uavs in self._threads]
        for uav in sorted(uav for done in work for uav in done.result()):
            self._lose(uav)
        return self._collect()

    def close(self) -> None:
        for thread, _ in self._threads:
            thread.shutdown()
        super().close()

    def _tick_each(self, uavs: list[int]) -> list[int]:
        """Tick each instance, and return those that died or hung."""
        return [uav for uav in uavs if uav in self._instances and not self._tick(uav)]

    def _tick(self, uav: int) -> bool:
        instance, link = self._instances[uav], self._links[uav]
        east, north, up = self._winds[uav].tick()
        wind_mps = np.array([north, east, -up])
        patience_s = HANG_S if link.counts[json_link.STEPS] else START_S
        link.counts[json_link.LOOPS_LEFT] = LOOPS_PER_TICK
        waited_s, frame = 0.0, link.counts[json_link.LAST_FRAME]
        while not json_link.run(instance.physics.fileno(), link, self._states[uav], wind_mps):
            waited_s = LOOK_EVERY_S + (
                waited_s if frame == link.counts[json_link.LAST_FRAME] else 0
            )
            frame = link.counts[json_link.LAST_FRAME]
            if waited_s >= patience_s or instance.process.poll() is not None:
                return False
        return True
