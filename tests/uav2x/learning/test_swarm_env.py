import runpy

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from tests.support.processes import ROOT
from tests.support.scenarios import CORRIDOR, RELAY, fly, scenario
from uav2x import load_scenario
from uav2x.learning import SwarmEnv, score


@pytest.mark.filterwarnings("error")
def test_check_env_accepts_it():
    assert check_env(gymnasium.make("uav2x/Swarm-v0").unwrapped) is None


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_environments_run_past_the_end_of_an_episode(mode):
    options = {"vector_kwargs": {"context": "spawn"} if mode == "async" else {}}
    envs = gymnasium.make_vec("uav2x/Swarm-v0", 2, mode, scenario=load_scenario(RELAY), **options)
    envs.reset(seed=1)
    envs.action_space.seed(1)
    steps = [envs.step(envs.action_space.sample()) for _ in range(35)]
    envs.close()
    assert [step for step, (_, _, over, _, _) in enumerate(steps) if over.all()] == [29]
    assert all(observation in envs.observation_space for observation, *_ in steps)


def test_every_action_keeps_the_rules():
    env = SwarmEnv(reward="delivered")
    env.reset(seed=3)
    env.action_space.seed(3)
    # A decision that broke one would be replaced by silence.
    assert min(env.step(env.action_space.sample())[4]["sum_rate"] for _ in range(50)) > 0


def test_a_policy_earns_as_a_scheduler_what_it_earned_in_the_environment():
    file = ROOT / "examples/round_robin_policy.py"
    env, policy, rewards = SwarmEnv(), runpy.run_path(str(file))["RoundRobin"](), []
    observation, _ = env.reset(seed=5)
    for _ in range(50):
        observation, reward, *_ = env.step(policy.act(observation))
        rewards.append(reward)
    flown = fly(scenario(seed=5, scheduler=f"{file}:RoundRobin")).summary()
    assert flown["mean_sum_rate"] == pytest.approx(np.mean(rewards))


def test_a_policy_for_one_cell_flies_in_each_cell_of_a_network():
    policy = f"{ROOT}/examples/round_robin_policy.py:RoundRobin"
    slots = fly(scenario(scheduler=policy, network={"sites": 1}, slots=30)).slots
    assert [slot.replaced for slot in slots] == [None] * 30
    assert {uav.cell for slot in slots for uav in slot.uavs if uav.rate} == {1, 2, 3}


def test_in_a_network_the_action_has_an_owner_for_each_cells_subchannel():
    env = SwarmEnv(load_scenario(CORRIDOR))
    env.reset(seed=1)
    action = np.zeros(env.action_space.shape, dtype=int)
    action[30] = 1  # UAV 1 is not in cell 4.
    assert env.step(action)[1] == 0
    action[[0, 30]] = 1, 2
    assert env.step(action)[1] > 5


def test_a_built_in_scheduler_is_scored_by_the_environments_reward():
    flown = [fly(scenario(seed=seed, scheduler="delivery")).summary() for seed in (4, 5)]
    assert score(SwarmEnv(), "delivery", [4, 5]) == pytest.approx(
        [50 * one["mean_sum_rate"] for one in flown]
    )
    delivered = score(gymnasium.make("uav2x/Swarm-v0", reward="delivered"), "delivery", [4])
    assert delivered == pytest.approx([flown[0]["delivered_bytes"] / 22_500])
