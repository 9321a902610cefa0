"""Steps one ArduCopter through our physics, over SITL's JSON interface.

SITL sends its motor outputs and waits for sensors, and its clock follows our timestamps. It gets a
whole loop's steps at once. The next states are worked out while it runs, so its outputs act one
loop later, as they would through a real ESC.
"""

import socket
import struct

import numpy as np

from sitl.ardupilot.parameters import PHYSICS_HZ, STEPS_PER_LOOP
from sitl.ardupilot.physics import THRUST, Floats, step

MOTORS = struct.Struct("<4xI4H")  # the frame count, and the first four of the PWM outputs
# SITL finds a key by searching the text, and 4.5 wants exactly this spacing.
SENSORS = (
    b'\n{"timestamp":%.9f,"imu":{"gyro":[%.5f, %.5f, %.5f],"accel_body":[%.4f, %.4f, %.4f]},'
    b'"position":[%.4f, %.4f, %.4f],"velocity":[%.4f, %.4f, %.4f],'
    b'"quaternion":[%.6f, %.6f, %.6f, %.6f]}\n'
)
STEP_S = 1 / PHYSICS_HZ + 1e-8  # SITL truncates each step to microseconds, so it is a hair over.


class JsonLink:
    """Connects SITL's socket with one row of `Quadcopters.state`."""

    def __init__(self, connection: socket.socket, state: Floats) -> None:
        self.steps = 0  # of the physics so far
        self.pwm_us = np.zeros(4)
        self._connection, self._state = connection, state
        self._frames_due = 1  # of motor outputs, before the next loop
        self._frame_count = -1
        self._address = ("", 0)  # of SITL's socket, which changes when it reboots
        self._sensors: list[bytes] = []  # for each step of the next loop

    def begin_loop(self, wind_mps: Floats) -> None:
        """Let SITL run one loop, and work out the sensors for the next."""
        for text in self._sensors:
            self._connection.sendto(text, self._address)
        self._frames_due, self._sensors = len(self._sensors), []
        for _ in range(STEPS_PER_LOOP):
            self.steps += 1
            step(self._state, self.pwm_us, wind_mps, 1 / PHYSICS_HZ)
            self._sensors.append(SENSORS % (self.steps * STEP_S, *self._state[:THRUST].tolist()))

    def finish_loop(self) -> None:
        """Wait for the loop's motor outputs. After a TimeoutError, it can be called again."""
        while self._frames_due:
            packet, address = self._connection.recvfrom(128)
            if len(packet) < MOTORS.size:
                continue
            count, *pwm_us = MOTORS.unpack_from(packet)
            if (count, address) != (self._frame_count, self._address):  # It repeats while it waits.
                self._frame_count, self._address, self.pwm_us[:] = count, address, pwm_us
                # Frame 0 follows a reboot, which discards the sensors that were still unread.
                self._frames_due = self._frames_due - 1 if count else 0
