import runpy

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from tests.support.processes import ROOT
from tests.support.scenarios import CORRIDOR, RELAY, fly, scenario
from uav2x import load_scenario
from uav2x.learning import SwarmEnv, score
from uav2x.scenario.load import changed


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", ["uav2x/Swarm-v0", "uav2x/Swarm-v1"])
def test_check_env_accepts_it(name):
    assert check_env(gymnasium.make(name).unwrapped) is None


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


def test_release_1s_calls_of_make_vec_work():
    envs = gymnasium.make_vec(
        "uav2x/Swarm-v0",
        2,
        wrappers=[lambda env: gymnasium.wrappers.TransformReward(env, lambda _: 7.0)],
        vector_kwargs={"copy": False},
    )
    envs.reset(seed=1)
    assert envs.step(envs.action_space.sample())[1].tolist() == [7, 7]
    plain = gymnasium.make_vec("uav2x/Swarm-v0", 2)
    plain.set_attr("label", ["a", "b"])
    assert plain.get_attr("label") == ("a", "b")
    first, _ = plain.call("reset", seed=3)
    assert first[0].tolist() == plain.envs[1].reset(seed=3)[0].tolist()


@pytest.mark.parametrize(
    "options",
    [
        {"vectorization_mode": "vector_entry_point"},
        {"vectorization_mode": gymnasium.VectorizeMode.SYNC, "max_episode_steps": 5},
        {"scenario": RELAY, "render_mode": None},
        {"scenario": lambda seed: load_scenario(RELAY, {"seed": seed})},
    ],
)
def test_release_2s_calls_of_make_vec_work(options):
    envs = gymnasium.make_vec("uav2x/Swarm-v0", 2, **options)
    envs.reset(seed=1)
    envs.reset(options={"reset_mask": np.array([True, False])})
    assert envs.step(envs.action_space.sample())[0] in envs.observation_space


def test_an_action_may_have_fewer_entries_for_u2u_links_as_in_release_1():
    env = SwarmEnv()
    action = env.action_space.sample()
    action[31::2] = 0
    steps = []
    for one in (action, np.append(action[:30], action[30::2])):
        env.reset(seed=1)
        steps.append(env.step(one)[4])
    assert steps[0] == steps[1]


@pytest.mark.parametrize(
    ("file", "keys", "warning"),
    [
        (ROOT / "examples/sensors.toml", {}, "no action collects from the sensors"),
        (RELAY, {"sensing.rate_bps": 0.0}, "the reward `delivered` is always 0"),
        (RELAY, {"sensing.cache_bytes": 10}, "all of it is dropped"),
        (RELAY, {"sensing.rate_bps": 3e7, "radio.subchannel_hz": 5e6}, "limit of 4 MiB"),
        (RELAY, {"scheduling.nominal_speeds": True}, "no action changes a speed"),
        (RELAY, {"uav.steer": True}, "no action gives a route"),
        (RELAY, {"wind.speed_mps": 5.0}, "no effect on `ideal`"),
        (RELAY, {"energy.battery_wh": 2.0}, "would be sent home"),
    ],
)
def test_it_warns_of_what_has_no_effect(file, keys, warning):
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        SwarmEnv(load_scenario(file, keys), reward="delivered")
    assert any(warning in str(one.message) for one in caught)


def test_score_says_what_a_run_of_that_seed_would_say(caplog):
    stopped = load_scenario(RELAY, {"fault": [{"kind": "cut", "uav": 1, "slot": 20}]})
    stopped = changed(stopped, {"scheduling.epsilon": 1.0})
    assert len(score(SwarmEnv(stopped), "delivery", [1, 2])) == 2
    assert "in 2 of 2 seeds: UAV 1 did not reach the end of the path" in caplog.text
    assert "no effect on `delivery`" in caplog.text
