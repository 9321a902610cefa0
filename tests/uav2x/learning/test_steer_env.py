import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from tests.support.scenarios import RELAY, fly
from tests.support.sensor_fields import sensor_field
from uav2x import InputError, load_scenario
from uav2x.learning import SteerEnv, SteeringPolicy, score
from uav2x_common.errors import RunError

SMALL = {"sensors": 3, "side_m": 1000.0, "stored_bytes": 1_000_000, "slots": 45, "slot_s": 4.0}


class Nearest(SteeringPolicy):
    def act(self, observation):
        east, north = observation[4:6]
        return 1 + round(np.arctan2(east, north) / (np.pi / 4)) % 8 if east or north else 0


def small_field(seed):
    return sensor_field(seed, **SMALL)


def episode(env, act, seed):
    (observation, _), total, over = env.reset(seed=seed), 0.0, False
    while not over:
        observation, reward, over, _, info = env.step(act(observation))
        total += reward
    return total, info


@pytest.mark.filterwarnings("error::UserWarning")
def test_check_env_accepts_it():
    assert check_env(gymnasium.make("uav2x/Steer-v0").unwrapped) is None


@pytest.mark.parametrize(("action", "to_end"), [(0, (0, 0)), (1, (0, -40)), (3, (-40, 0))])
def test_an_action_flies_its_heading_for_a_slot(action, to_end):
    env = SteerEnv()
    env.reset(seed=1)
    assert 500 * env.step(action)[0][1:3] == pytest.approx(to_end, abs=1e-3)


def test_a_policy_earns_the_mean_delivered_share_in_the_environment_and_as_a_scheduler():
    env = SteerEnv(small_field)
    total, info = episode(env, Nearest().act, 3)
    notebook = fly(sensor_field(3, scheduler=Nearest, **SMALL))
    shares = [sum(one.delivered_bytes for one in slot.sensors) / 3e6 for slot in notebook.slots]
    assert [total, *score(env, Nearest, [3])] == pytest.approx([np.mean(shares)] * 2)
    assert (info["delivered_fraction"], notebook.summary()["warnings"]) == (1, [])
    assert total > episode(env, lambda _: 0, 3)[0] + 0.03  # than a hover over the BS


def test_a_policy_and_mule_are_scored_on_a_copter_too():
    env = SteerEnv(small_field)
    for scheduler in (Nearest(), "mule"):
        point, copter = (score(env, scheduler, [3], level)[0] for level in ("ideal", "builtin"))
        assert 0.7 * point < copter < point


def test_a_broken_scheduler_gets_no_score_and_a_scenario_with_no_sensor_is_refused():
    class Rash:
        def decide(self, view):
            return None

    with pytest.raises(RunError, match="seed 1, slot 0: the rule `shape`"):
        score(SteerEnv(small_field), Rash, 1)
    with pytest.raises(InputError, match="needs one UAV with `steer = true`"):
        SteerEnv(load_scenario(RELAY))
