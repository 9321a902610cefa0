import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from protocol.mavlink import CopterMode
from protocol.path import ZERO
from sitl.copter import Copter
from sitl.quadcopter import GRAVITY_MPS2, Quadcopters
from sitl.settings import WindSettings
from sitl.wind import Wind


def run(copter, duration_s):
    for _ in range(round(duration_s / 0.025)):
        copter.step(0.025, ZERO)
    return copter


def flying():
    copter = run(Copter(), 5)
    copter.set_mode(CopterMode.GUIDED)
    assert copter.arm() is None
    assert copter.take_off(20)
    return run(copter, 15)


def test_the_builtin_copter_arms_and_takes_off_only_as_arducopter_would():
    copter = Copter()
    assert copter.arm() == "Need Position Estimate"
    assert not run(copter, 5).take_off(10)
    assert copter.arm() is None
    assert not copter.take_off(10)
    copter.set_mode(CopterMode.GUIDED)
    copter.guide((0, 0, 10), ZERO, ZERO)
    assert (run(copter, 9).armed, run(copter, 2).armed) == (True, False)
    assert copter.frame.position_m == ZERO
    assert not flying().disarm()


def test_it_has_inertia_and_a_guided_timeout():
    copter = flying()
    for _ in range(100):
        copter.guide(None, (10, 0, 0), None)
        speed_mps = run(copter, 0.1).frame.velocity_mps[0]
        assert speed_mps < 2.6 * (copter.time_s - 20)
    assert run(copter, 2.8).frame.velocity_mps[0] == pytest.approx(10, abs=0.1)
    assert math.hypot(*run(copter, 8).frame.velocity_mps) < 0.2


def test_wind_has_its_mean_deviation_and_seed():
    def samples(seed, uav):
        wind = Wind(WindSettings(speed_mps=5, from_deg=90, gust_mps=2), seed, uav)
        return np.array([wind.tick() for _ in range(40_000)])

    assert samples(1, 1).mean(axis=0) == pytest.approx([-5, 0, 0], abs=0.25)
    assert samples(1, 1).std(axis=0) == pytest.approx([2, 2, 1], abs=0.15)
    assert (samples(1, 1) == samples(1, 1)).all()
    assert (samples(1, 1) != samples(2, 1)).all()


def test_quadcopters_rest_climb_and_roll_independently():
    fleet = Quadcopters(3)
    pwm_us = np.array([[1000] * 4, [1700] * 4, [1690, 1710, 1710, 1690]], dtype=float)
    for _ in range(200):
        before_mps, attitude = fleet.velocity.copy(), fleet.attitude.copy()
        fleet.step(pwm_us, np.zeros((3, 3)), 1 / 400)
    assert fleet.position[0] == pytest.approx(0)
    assert fleet.position[1, 2] < -0.1
    assert (fleet.gyro[2, 0] > 0, fleet.velocity[2, 1] > 0) == (True, True)
    # The accelerometer agrees with the motion, or the EKF would reject it.
    felt = Rotation.from_quat(attitude[:, [1, 2, 3, 0]]).apply(fleet.specific_force)
    assert felt + np.array([0, 0, GRAVITY_MPS2]) == pytest.approx(
        (fleet.velocity - before_mps) * 400
    )
