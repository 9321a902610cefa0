"""Rigid-body physics for any number of quadcopters at once.

A 1.5 kg X frame with first-order motors, linear drag and flat ground. Axes are north, east and
down in the world, and forward, right and down on the body, as ArduPilot has them. Battery sag,
ground effect and vibration are left out.
"""

import numpy as np
from numpy.typing import NDArray

from sitl.vehicle_spec import DRAG_PER_S

Floats = NDArray[np.float64]

GRAVITY_MPS2 = 9.80665
MASS_KG = 1.5
INERTIA_KG_M2 = np.array([0.02, 0.02, 0.04])
ARM_M = 0.16  # forward and sideways, from the centre to each motor
TORQUE_PER_THRUST_M = 0.03
SPIN_DRAG_PER_S = 0.5
MOTOR_LAG_S = 0.02
HOVER_THROTTLE = 0.39
MAX_THRUST_N = MASS_KG * GRAVITY_MPS2 / 4 / HOVER_THROTTLE
EXPO, SPIN_MIN, SPIN_MAX = 0.65, 0.15, 0.95  # ArduCopter's defaults, which it compensates for

# Motors in ArduPilot's order: front right, rear left, front left, rear right.
_TORQUE_M = np.array([[-1, 1, 1], [1, -1, 1], [1, 1, -1], [-1, -1, -1]]) * np.array(
    [ARM_M, ARM_M, TORQUE_PER_THRUST_M]
)
_SPIN_PER_THRUST = _TORQUE_M / INERTIA_KG_M2
_GRAVITY = np.array([0, 0, GRAVITY_MPS2])


def _hamilton() -> Floats:
    """The quaternion product as a tensor: (p q)[k] = sum of p[i] q[j] product[i, j, k]."""
    product = np.zeros((4, 4, 4))
    for i in range(4):
        product[0, i, i] = product[i, 0, i] = 1
    for i, j, k in ((1, 2, 3), (2, 3, 1), (3, 1, 2)):
        product[i, i, 0], product[i, j, k], product[j, i, k] = -1, 1, -1
    return product


# Both are linear in an outer product, so one matrix product serves the whole fleet.
_PRODUCT = _hamilton()
_TURNING = _PRODUCT[:, 1:].reshape(12, 4) / 2  # q x omega to dq/dt
_ROTATION = np.einsum(  # q x q to the rotation matrix, from q v q*
    "acm,mbr,b->abrc", _PRODUCT[:, 1:], _PRODUCT[:, :, 1:], [1, -1, -1, -1]
).reshape(16, 9)


class Quadcopters:
    """One row of `state` for each. The other arrays are views of its columns."""

    def __init__(self, count: int) -> None:
        self.state = np.zeros((count, 16))
        self.gyro = self.state[:, 0:3]  # rad/s, on the body
        self.specific_force = self.state[:, 3:6]  # m/s^2, on the body
        self.position = self.state[:, 6:9]  # m from home
        self.velocity = self.state[:, 9:12]
        self.attitude = self.state[:, 12:16]  # a quaternion, from the body to the world
        self.attitude[:, 0] = 1
        self.specific_force[:] = -_GRAVITY
        self._thrust_n = np.zeros((count, 4))

    def step(self, pwm_us: Floats, wind_mps: Floats, step_s: float) -> None:
        spin = ((pwm_us - 1000 * (1 + SPIN_MIN)) / (1000 * (SPIN_MAX - SPIN_MIN))).clip(0, 1)
        demand_n = MAX_THRUST_N * spin * (1 - EXPO + EXPO * spin)
        self._thrust_n += (demand_n - self._thrust_n) * (step_s / (MOTOR_LAG_S + step_s))
        self.gyro += (self._thrust_n @ _SPIN_PER_THRUST - SPIN_DRAG_PER_S * self.gyro) * step_s

        rotation = (_outer(self.attitude, self.attitude) @ _ROTATION).reshape(-1, 3, 3)
        lift = rotation[:, :, 2] * (self._thrust_n.sum(axis=1, keepdims=True) / -MASS_KG)
        force = lift + DRAG_PER_S * (wind_mps - self.velocity)
        grounded = (self.position[:, 2] >= 0) & (force[:, 2] + GRAVITY_MPS2 >= 0)
        if grounded.any():
            # The legs stop it over a few steps, so that the accelerometer sees what the GPS sees.
            force[grounded] = -_GRAVITY - self.velocity[grounded] * 40
            self.gyro[grounded] = -20 * rotation[grounded, 2][:, [1, 0, 2]] * [1, -1, 0]
        self.specific_force[:] = (force[:, None] @ rotation)[:, 0]
        self.velocity += (force + _GRAVITY) * step_s
        self.position += self.velocity * step_s
        self.attitude += _outer(self.attitude, self.gyro) @ _TURNING * step_s
        self.attitude /= np.sqrt((self.attitude**2).sum(axis=1, keepdims=True))


def _outer(a: Floats, b: Floats) -> Floats:
    return (a[:, :, None] * b[:, None]).reshape(len(a), -1)
