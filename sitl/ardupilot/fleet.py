"""Fleets of real ArduCopters: free-running on their own physics, or stepped through ours."""

import socket
import struct
import time
from pathlib import Path

import numpy as np

from protocol.common.disk import write_whole
from protocol.fields import TICK_S
from sitl.ardupilot.parameters import PHYSICS_HZ, STEPS_PER_LOOP, parameter_text
from sitl.ardupilot.physics import Floats, Quadcopters
from sitl.ardupilot.process import ArduCopterProcess
from sitl.fleet import FleetConfig
from sitl.wind import Wind

HANG_S = 5.0
START_S = 30.0
LOOK_EVERY_S = 0.25

SERVOS = struct.Struct("<4xI4H")  # the frame count, and the first four of the PWM outputs
# SITL finds a key by searching the text, and 4.5 wants exactly this spacing.
SENSORS = (
    b'\n{"timestamp":%b,"imu":{"gyro":[%%.5f, %%.5f, %%.5f],"accel_body":[%%.4f, %%.4f, %%.4f]},'
    b'"position":[%%.4f, %%.4f, %%.4f],"velocity":[%%.4f, %%.4f, %%.4f],'
    b'"quaternion":[%%.6f, %%.6f, %%.6f, %%.6f]}\n'
)


class FreeFleet:
    """Each ArduCopter runs in realtime, on ArduPilot's own physics."""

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


class LockstepFleet(FreeFleet):
    """SITL sends its motor outputs and waits for sensors, and its clock follows our timestamps.

    Between ticks every instance is waiting, so MAVLink sent then always arrives at the same step.
    """

    def __init__(self, binary: Path, config: FleetConfig) -> None:
        super().__init__(binary, config)
        self._rows = {uav: row for row, uav in enumerate(config.homes_m)}
        self._winds = [Wind(config.wind, config.seed, uav) for uav in config.homes_m]
        self.physics = Quadcopters(len(self._rows))
        self._pwm_us: list[tuple[int, ...]] = [(0, 0, 0, 0)] * len(self._rows)
        self._frames: dict[int, tuple[int, tuple[str, int]]] = {}  # the last count, and who sent it
        self._steps = 0
        self._sensors: list[list[bytes]] = []
        # The kernel's own timeout: Python's would cost a poll before every read.
        timeout = struct.pack("ll", 0, round(LOOK_EVERY_S * 1e6))
        for instance in self._instances.values():
            instance.physics.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, timeout)

    def tick(self) -> dict[int, bytes]:
        wind_mps = np.array([(north, east, -up) for east, north, up in map(Wind.tick, self._winds)])
        if not self._steps:
            self._read_servos(1, START_S)
            self._work_out_states(wind_mps)
        for _ in range(round(TICK_S * PHYSICS_HZ / STEPS_PER_LOOP)):
            self._write_sensors()
            # The next states are worked out while the autopilots run. Their outputs act one loop
            # later, as they would through a real ESC.
            self._work_out_states(wind_mps)
            self._read_servos(STEPS_PER_LOOP, HANG_S)
        return self._collect()

    def _work_out_states(self, wind_mps: Floats) -> None:
        pwm_us = np.array(self._pwm_us, dtype=float)
        self._sensors = [[] for _ in self._rows]
        for _ in range(STEPS_PER_LOOP):
            self._steps += 1
            self.physics.step(pwm_us, wind_mps, 1 / PHYSICS_HZ)
            # SITL truncates each step to whole microseconds, so every step is a hair over.
            template = SENSORS % (b"%.9f" % (self._steps * (1 / PHYSICS_HZ + 1e-8)))
            for sensors, state in zip(self._sensors, self.physics.state.tolist(), strict=True):
                sensors.append(template % tuple(state))

    def _write_sensors(self) -> None:
        """A whole loop's steps at once, which halves the context switches."""
        for uav, instance in self._instances.items():
            for sensors in self._sensors[self._rows[uav]]:
                instance.physics.sendto(sensors, self._frames[uav][1])

    def _read_servos(self, frames: int, patience_s: float) -> None:
        for uav, instance in list(self._instances.items()):
            waited_s, missing = 0.0, frames
            while missing:
                if self._read_frame(uav, instance):
                    # Frame 0 follows a reboot, which discards the sensor frames still unread.
                    has_booted = self._frames[uav][0] == 0
                    missing = 0 if has_booted else missing - 1
                    continue
                waited_s += LOOK_EVERY_S
                if waited_s >= patience_s or instance.process.poll() is not None:
                    self._lose(uav)
                    break

    def _read_frame(self, uav: int, instance: ArduCopterProcess) -> bool:
        while True:
            try:
                packet, sender = instance.physics.recvfrom(128)
            except BlockingIOError:
                return False
            if len(packet) < SERVOS.size:
                continue
            fields = SERVOS.unpack_from(packet)
            if (fields[0], sender) != self._frames.get(uav):  # It repeats a frame while it waits.
                self._frames[uav], self._pwm_us[self._rows[uav]] = (fields[0], sender), fields[1:]
                return True
