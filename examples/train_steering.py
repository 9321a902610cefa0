"""Trains a steering policy with Stable-Baselines3, scores it, and flies it on copters.

pip install stable-baselines3
python examples/train_steering.py
uav2x run examples/sensors.toml --set slot_s=4.0 --set slots=75 \\
    --scheduler examples/train_steering.py:Trained --set scheduling.options.file=steering.zip
"""

import argparse
import time

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

from uav2x import Decision, InputError, View
from uav2x.learning import SteerEnv, SteeringPolicy, score

CORES, ROLLOUT_STEPS = 2, 1024
# Training begins with the seeds 0 and 1, and draws the rest at random from 2**53.
UNSEEN_SEEDS = range(1001, 1021)
COPTER_SEEDS = UNSEEN_SEEDS[:5]

torch.set_num_threads(1)


class Trained(SteeringPolicy):
    def __init__(self, file: str = "steering.zip") -> None:
        self.model = PPO.load(file, device="cpu")

    def act(self, observation: np.ndarray) -> int:
        return int(self.model.predict(observation, deterministic=True)[0])


class Random(SteeringPolicy):
    def decide(self, view: View) -> Decision:
        self.random = view.random
        return super().decide(view)

    def act(self, observation: np.ndarray) -> int:
        return int(self.random.integers(9))


def train(minutes: float, file: str) -> None:
    envs = make_vec_env(SteerEnv, CORES, seed=0, vec_env_cls=SubprocVecEnv)
    envs = VecNormalize(envs, norm_obs=False, gamma=0.95)  # The rewards are small.
    model = PPO("MlpPolicy", envs, n_steps=ROLLOUT_STEPS, batch_size=256, gamma=0.95, seed=0)
    until_s = time.monotonic() + 60 * minutes
    while time.monotonic() < until_s:
        model.learn(CORES * ROLLOUT_STEPS, reset_num_timesteps=False)
    print(f"Trained for {model.num_timesteps} steps.")
    model.save(file)
    envs.close()


def compare(file: str) -> None:
    schedulers = {"random": Random, "trained": lambda: Trained(file), "mule": "mule"}
    for vehicle, seeds in (
        ("ideal", UNSEEN_SEEDS),
        ("ideal", COPTER_SEEDS),
        ("builtin", COPTER_SEEDS),
        ("ardupilot", COPTER_SEEDS),
    ):
        try:
            scores = {
                name: score(SteerEnv(), one, seeds, vehicle) for name, one in schedulers.items()
            }
        except InputError as error:  # ArduCopter may not be installed.
            print(f"{vehicle}: {error}")
            continue
        means = ", ".join(f"{name} {each.mean():.3f}" for name, each in scores.items())
        print(f"{vehicle}, {len(seeds)} seeds: {means}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=5, help="0 scores the stored policy")
    parser.add_argument("--file", default="steering.zip")
    arguments = parser.parse_args()
    if arguments.minutes:
        train(arguments.minutes, arguments.file)
    compare(arguments.file)
