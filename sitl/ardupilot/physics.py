"""Rigid-body physics for a quadcopter, compiled.

A 1.5 kg X frame with first-order motors, linear drag and flat ground. Axes are north, east and
down in the world, and forward, right and down on the body, as ArduPilot has them. Battery sag,
ground effect and vibration are left out.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sitl.vehicle_spec import DRAG_PER_S
from uav2x_common.kernel import inner_kernel, kernel

Floats = NDArray[np.float64]

GRAVITY_MPS2 = 9.80665
MASS_KG = 1.5
TILT_INERTIA_KG_M2, YAW_INERTIA_KG_M2 = 0.02, 0.04
ARM_M = 0.16  # forward and sideways, from the centre to each motor
TORQUE_PER_THRUST_M = 0.03
SPIN_DRAG_PER_S = 0.5
MOTOR_LAG_S = 0.02
HOVER_THROTTLE = 0.39
MAX_THRUST_N = MASS_KG * GRAVITY_MPS2 / 4 / HOVER_THROTTLE
EXPO, SPIN_MIN, SPIN_MAX = 0.65, 0.15, 0.95  # ArduCopter's defaults, which it compensates for

# Where each part of the state begins. The thrusts are in ArduPilot's order of the motors: front
# right, rear left, front left, rear right.
GYRO, SPECIFIC_FORCE, POSITION, VELOCITY, ATTITUDE, THRUST, STATE_SIZE = 0, 3, 6, 9, 12, 16, 20


class Quadcopters:
    """A row of `state` for each quadcopter. The other arrays are views of its columns."""

    def __init__(self, count: int) -> None:
        self.state = np.zeros((count, STATE_SIZE))
        self.gyro = self.state[:, GYRO:SPECIFIC_FORCE]  # rad/s, on the body
        self.specific_force = self.state[:, SPECIFIC_FORCE:POSITION]  # m/s^2, on the body
        self.position = self.state[:, POSITION:VELOCITY]  # m from home
        self.velocity = self.state[:, VELOCITY:ATTITUDE]
        self.attitude = self.state[:, ATTITUDE:THRUST]  # a quaternion, from the body to the world
        self.attitude[:, 0] = 1
        self.specific_force[:, 2] = -GRAVITY_MPS2


@kernel
def step(state: Floats, pwm_us: Floats, wind_mps: Floats, step_s: float) -> None:
    """Move one row of `Quadcopters.state` on."""
    lift_mps2 = _drive_motors(state, pwm_us, step_s) / MASS_KG
    w, x, y, z = state[ATTITUDE], state[ATTITUDE + 1], state[ATTITUDE + 2], state[ATTITUDE + 3]
    # The body's axes in the world.
    forward = 1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)
    right = 2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)
    down = 2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)

    sinking_mps2 = (
        GRAVITY_MPS2 - lift_mps2 * down[2] + DRAG_PER_S * (wind_mps[2] - state[VELOCITY + 2])
    )
    is_grounded = state[POSITION + 2] >= 0 and sinking_mps2 >= 0
    if is_grounded:
        state[GYRO], state[GYRO + 1], state[GYRO + 2] = -20 * right[2], 20 * forward[2], 0.0
    state[SPECIFIC_FORCE] = state[SPECIFIC_FORCE + 1] = state[SPECIFIC_FORCE + 2] = 0.0
    for axis in range(3):
        gravity_mps2, speed_mps = GRAVITY_MPS2 if axis == 2 else 0.0, state[VELOCITY + axis]
        force = DRAG_PER_S * (wind_mps[axis] - speed_mps) - lift_mps2 * down[axis]
        if is_grounded:
            # The legs stop it over a few steps, so that the accelerometer sees what the GPS sees.
            force = -gravity_mps2 - 40 * speed_mps
        state[SPECIFIC_FORCE] += force * forward[axis]
        state[SPECIFIC_FORCE + 1] += force * right[axis]
        state[SPECIFIC_FORCE + 2] += force * down[axis]
        state[VELOCITY + axis] += (force + gravity_mps2) * step_s
        state[POSITION + axis] += state[VELOCITY + axis] * step_s
    _turn(state, step_s)


@inner_kernel
def _drive_motors(state: Floats, pwm_us: Floats, step_s: float) -> float:
    """Drive the motors, and return their total thrust. Their torques change the body's rates."""
    for motor in range(4):
        spin = (pwm_us[motor] - 1000 * (1 + SPIN_MIN)) / (1000 * (SPIN_MAX - SPIN_MIN))
        spin = min(max(spin, 0.0), 1.0)
        demand_n = MAX_THRUST_N * spin * (1 - EXPO + EXPO * spin)
        state[THRUST + motor] += (
            (demand_n - state[THRUST + motor]) * step_s / (MOTOR_LAG_S + step_s)
        )
    front_right, rear_left = state[THRUST], state[THRUST + 1]
    front_left, rear_right = state[THRUST + 2], state[THRUST + 3]
    spins = (
        (rear_left + front_left - front_right - rear_right) * ARM_M / TILT_INERTIA_KG_M2,
        (front_right + front_left - rear_left - rear_right) * ARM_M / TILT_INERTIA_KG_M2,
        (front_right + rear_left - front_left - rear_right)
        * TORQUE_PER_THRUST_M
        / YAW_INERTIA_KG_M2,
    )
    for axis in range(3):
        state[GYRO + axis] += (spins[axis] - SPIN_DRAG_PER_S * state[GYRO + axis]) * step_s
    return float(front_right + rear_left + front_left + rear_right)


@inner_kernel
def _turn(state: Floats, step_s: float) -> None:
    """Turn the attitude q: dq/dt is half of the quaternion product of q and the body's rates."""
    w, x, y, z = state[ATTITUDE], state[ATTITUDE + 1], state[ATTITUDE + 2], state[ATTITUDE + 3]
    p, q, r = state[GYRO] * step_s / 2, state[GYRO + 1] * step_s / 2, state[GYRO + 2] * step_s / 2
    turned = (
        w - x * p - y * q - z * r,
        x + w * p + y * r - z * q,
        y + w * q + z * p - x * r,
        z + w * r + x * q - y * p,
    )
    size = math.sqrt(turned[0] ** 2 + turned[1] ** 2 + turned[2] ** 2 + turned[3] ** 2)
    for part in range(4):
        state[ATTITUDE + part] = turned[part] / size
