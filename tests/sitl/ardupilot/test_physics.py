import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sitl.ardupilot.physics import GRAVITY_MPS2, Quadcopters, step


def test_quadcopters_rest_climb_and_roll_independently():
    fleet = Quadcopters(3)
    pwm_us = np.array([[1000] * 4, [1700] * 4, [1690, 1710, 1710, 1690]], dtype=float)
    for _ in range(200):
        before_mps, attitude = fleet.velocity.copy(), fleet.attitude.copy()
        for state, own_us in zip(fleet.state, pwm_us, strict=True):
            step(state, own_us, np.zeros(3), 1 / 400)
    assert fleet.position[0] == pytest.approx(0)
    assert fleet.position[1, 2] < -0.1
    assert (fleet.gyro[2, 0] > 0, fleet.velocity[2, 1] > 0) == (True, True)
    # The accelerometer agrees with the motion, or the EKF would reject it.
    felt = Rotation.from_quat(attitude[:, [1, 2, 3, 0]]).apply(fleet.specific_force)
    assert felt + np.array([0, 0, GRAVITY_MPS2]) == pytest.approx(
        (fleet.velocity - before_mps) * 400
    )
