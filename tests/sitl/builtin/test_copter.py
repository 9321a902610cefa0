import math

import pytest

from sitl.builtin.copter import Copter
from uav2x_common.geometry.path import ZERO
from uav2x_common.mavlink.copter_modes import CopterMode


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
