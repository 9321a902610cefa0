"""A fleet of real ArduCopters that run free, on their own physics."""

import time
from pathlib import Path

from sitl.ardupilot.parameters import parameter_text
from sitl.ardupilot.process import ArduCopterProcess
from sitl.fleet import FleetConfig, TrueState
from uav2x_common.disk import write_whole

HANG_S = 5.0
START_S = 30.0


class FreeFleet:
    """ArduCopters that run in realtime, on ArduPilot's own physics."""

    tick_period_s = 0.01

    def __init__(self, binary: Path, config: FleetConfig) -> None:
        parameters = config.logs / "ardupilot.parm"
        # Another fleet's ArduCopters may be reading this file as they start.
        write_whole(parameters, parameter_text(config))
        self._instances = {
            uav: ArduCopterProcess(binary, config, uav, parameters) for uav in config.homes_m
        }
        self.pids = {uav: instance.process.pid for uav, instance in self._instances.items()}
        self._failures: dict[int, str] = {}
        self._due_s = dict.fromkeys(config.homes_m, time.monotonic() + START_S)

    def send(self, uav: int, data: bytes) -> None:
        self._instances[uav].send(data)

    def tick(self) -> dict[int, bytes]:
        said, now_s = self._collect(), time.monotonic()
        for uav, data in said.items():
            if data:
                self._due_s[uav] = now_s + HANG_S
            elif now_s > self._due_s[uav] or self._instances[uav].process.poll() is not None:
                self._lose(uav)
        return said

    def true_states(self) -> dict[int, TrueState]:
        return {}

    def take_failures(self) -> dict[int, str]:
        failures, self._failures = self._failures, {}
        return failures

    def close(self) -> None:
        for instance in self._instances.values():
            instance.close()

    def _collect(self) -> dict[int, bytes]:
        return {uav: instance.receive() for uav, instance in self._instances.items()}

    def _lose(self, uav: int) -> None:
        self._failures[uav] = self._instances.pop(uav).post_mortem(HANG_S)
