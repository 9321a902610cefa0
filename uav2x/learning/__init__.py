"""Gymnasium environments on `ideal`, and the ways to fly and score their policies."""

from uav2x.learning.registration import register_environments
from uav2x.learning.scoring import score
from uav2x.learning.steer_env import SteerEnv, SteeringPolicy, sensor_field
from uav2x.learning.swarm_env import PolicyScheduler, SwarmEnv

__all__ = ["PolicyScheduler", "SteerEnv", "SteeringPolicy", "SwarmEnv", "score", "sensor_field"]

register_environments()
