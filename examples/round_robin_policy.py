"""A policy for the Gymnasium environment, which also flies as a scheduler.

python examples/round_robin_policy.py
uav2x run --scheduler examples/round_robin_policy.py:RoundRobin
"""

import numpy as np

from uav2x.learning import PolicyScheduler, SwarmEnv

UAVS, SUBCHANNELS, MAX_SUBCHANNELS, SLOTS = 20, 10, 2, 50  # the default scenario's


class RoundRobin(PolicyScheduler):
    """The UAVs take turns, at their nominal speeds. A trained model's `predict` would go here."""

    def act(self, observation: np.ndarray) -> np.ndarray:
        slot = round(float(observation[0]) * SLOTS)
        owners = 1 + (slot * SUBCHANNELS + np.arange(SUBCHANNELS)) % UAVS
        return np.concatenate([owners, np.zeros(UAVS * (1 + MAX_SUBCHANNELS), dtype=int)])


if __name__ == "__main__":
    env, policy = SwarmEnv(), RoundRobin()
    observation, _ = env.reset(seed=1)
    total, over = 0.0, False
    while not over:
        observation, reward, over, _, _ = env.step(policy.act(observation))
        total += reward
    print(f"mean sum-rate: {total / SLOTS:.1f} bit/s/Hz")
