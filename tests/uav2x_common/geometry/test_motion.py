import math
from random import Random

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from protocol.messages import Limits
from uav2x_common.geometry.motion import PathProgress, motion_along
from uav2x_common.geometry.path import FlightPath
from uav_agent.flight.follower import PathFollower

COPTER = Limits(max_speed_mps=10, max_accel_mps2=2, max_climb_mps=2.5, max_descent_mps=1.5)
metres = st.one_of(st.floats(-80, 80), st.sampled_from([0.0, 0.01, 1.0]))
paths = st.lists(st.tuples(metres, metres, st.floats(0, 20)), min_size=1, max_size=7).map(
    FlightPath
)


@pytest.mark.parametrize(("limits", "least_s"), [(Limits(max_speed_mps=10), 30), (COPTER, 36)])
def test_the_least_time_for_300_m(limits, least_s):
    motion = motion_along(FlightPath([(0, 0, 10), (300, 0, 10)]), limits)
    assert motion.time_to_go_s(PathProgress()) == pytest.approx(least_s)


def test_a_climb_is_bound_by_the_climb_rate():
    motion = motion_along(FlightPath([(0, 0, 0), (0, 0, 100)]), COPTER)
    assert motion.time_to_go_s(PathProgress()) == pytest.approx(100 / 2.5 + 2.5 / 2 + 1)


@given(paths, st.integers(0, 10), st.randoms(), st.sampled_from([0.3, 1.0, 5.0]))
@example(FlightPath([(0, 0, 0), (0, 2, 0), (0.0625, 2, 0), (0, 0, 0)]), 0, Random(1), 1.0)
def test_any_speeds_within_the_range_finish_in_time_and_on_plan(path, spare, random, slot_s):
    motion = motion_along(path, COPTER)
    slots = math.ceil(motion.time_to_go_s(PathProgress()) / slot_s) + spare + 1
    follower, tick = PathFollower(motion, PathProgress(), 0.0), 0
    for slot in range(slots):
        least, most = motion.speed_range_mps(follower.progress, slot_s, (slots - slot - 1) * slot_s)
        speed_mps = random.choice([least, least, most, random.uniform(least, most)])
        planned_m = path.point_at(motion.planned_m(follower.progress, speed_mps, slot_s))
        for _ in range(round(slot_s * 10)):
            tick += 1
            target = follower.advance(tick / 10, speed_mps)
            assert math.hypot(*target.velocity_mps) <= 10 + 1e-6
            assert -1.5 - 1e-6 <= target.velocity_mps[2] <= 2.5 + 1e-6
            assert math.hypot(*target.acceleration_mps2) <= 3.1
        assert math.dist(target.position_m, planned_m) < 0.5
    assert math.dist(target.position_m, path.points[-1]) < 0.01


@given(paths, st.floats(0, 12), st.floats(0.01, 20), st.floats(0.01, 20))
def test_advancing_in_two_steps_equals_advancing_in_one(path, cruise_mps, first_s, second_s):
    motion = motion_along(path, COPTER)
    halfway = motion.advance(PathProgress(), cruise_mps, first_s)
    whole = motion.advance(PathProgress(), cruise_mps, first_s + second_s)
    assert motion.advance(halfway, cruise_mps, second_s) == pytest.approx(whole, abs=2e-3)


def test_a_dense_arc_is_flown_within_the_acceleration_limit():
    arc = FlightPath([(10 * math.cos(a / 50), 10 * math.sin(a / 50), 5) for a in range(600)])
    follower = PathFollower(motion_along(arc, COPTER), PathProgress(), 0.0)
    targets = [follower.advance(tick / 10, 10) for tick in range(1, 600)]
    assert follower.arrived
    assert max(math.hypot(*target.acceleration_mps2) for target in targets) < 2.3
