"""Gymnasium environments on `ideal`, and the ways to fly and score their policies."""

import gymnasium

from uav2x.learning.scoring import score
from uav2x.learning.steer_env import SteerEnv, SteeringPolicy, sensor_field
from uav2x.learning.swarm_env import PolicyScheduler, SwarmEnv

__all__ = ["PolicyScheduler", "SteerEnv", "SteeringPolicy", "SwarmEnv", "score", "sensor_field"]

gymnasium.register(
    "uav2x/Swarm-v0",
    entry_point="uav2x.learning:SwarmEnv",
    vector_entry_point="uav2x.learning.batch.vector_env:make_vector_env",
)
gymnasium.register("uav2x/Steer-v0", entry_point="uav2x.learning:SteerEnv")
