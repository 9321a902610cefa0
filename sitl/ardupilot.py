"""Fleets of real ArduCopters: free-running on their own physics, or stepped through ours."""

import socket
import struct
import time
from pathlib import Path

import numpy as np

from protocol.mavlink import TICK_S
from sitl.instance import Instance
from sitl.parameters import PHYSICS_HZ, parameter_text
from sitl.quadcopter import Quadcopters
from sitl.settings import FleetPlan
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
    tick_period_s = 0.01

    def __init__(self, binary: Path, plan: FleetPlan) -> None:
        parameters = plan.logs / "ardupilot.parm"
        parameters.write_text(parameter_text(plan))
        self._instances = {uav: Instance(binary, plan, uav, parameters) for uav in plan.homes_m}
        self.pids = {uav: instance.process.pid for uav, instance in self._instances.items()}
        self._failures: dict[int, str] = {}
        self._due_s = dict.fromkeys(plan.homes_m, time.monotonic() + START_S)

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

    def __init__(self, binary: Path, plan: FleetPlan) -> None:
        super().__init__(binary, plan)
        self._rows = {uav: row for row, uav in enumerate(plan.homes_m)}
        self._winds = [Wind(plan.wind, plan.seed, uav) for uav in plan.homes_m]
        self.physics = Quadcopters(len(self._rows))
        self._pwm_us: list[tuple[int, ...]] = [(0, 0, 0, 0)] * len(self._rows)
        self._frames: dict[int, tuple[int, tuple[str, int]]] = {}  # the last count, and who sent it
        self._steps = 0
        # The kernel's own timeout: Python's would cost a poll before every read.
        timeout = struct.pack("ll", 0, round(LOOK_EVERY_S * 1e6))
        for instance in self._instances.values():
            instance.physics.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, timeout)

    def tick(self) -> dict[int, bytes]:
        if not self._steps:
            self._read_servos(START_S)
        wind_mps = np.array([(north, east, -up) for east, north, up in map(Wind.tick, self._winds)])
        for _ in range(round(TICK_S * PHYSICS_HZ)):
            self._write_sensors()
            # The next state is worked out while the autopilots run. Their outputs act one step
            # later, as they would through a real ESC.
            self.physics.step(np.array(self._pwm_us, dtype=float), wind_mps, 1 / PHYSICS_HZ)
            self._read_servos(HANG_S)
        return self._collect()

    def _write_sensors(self) -> None:
        self._steps += 1
        # SITL truncates each step to whole microseconds, so every step is a hair over.
        template = SENSORS % (b"%.9f" % (self._steps * (1 / PHYSICS_HZ + 1e-8)))
        states = self.physics.state.tolist()
        for uav, instance in self._instances.items():
            instance.physics.sendto(template % tuple(states[self._rows[uav]]), self._frames[uav][1])

    def _read_servos(self, patience_s: float) -> None:
        for uav, instance in list(self._instances.items()):
            waited_s = 0.0
            while not self._read_frame(uav, instance):
                waited_s += LOOK_EVERY_S
                if waited_s >= patience_s or instance.process.poll() is not None:
                    self._lose(uav)
                    break

    def _read_frame(self, uav: int, instance: Instance) -> bool:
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
