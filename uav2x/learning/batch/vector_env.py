"""What `gymnasium.make_vec` gives for `uav2x/Swarm-v1`."""

import functools
import warnings
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space

from radio_channel.arrays import Bools, Floats, Ints
from uav2x.learning.batch.support import obstacles
from uav2x.learning.batch.swarms import Swarms
from uav2x.learning.ideal_env import SEEDS, Observation, Scenarios
from uav2x.learning.swarm_env import Reward, SwarmEnv, within_space
from uav2x.scenario.load import as_scenario, load_scenario
from uav2x.scenario.schema import Scenario


def make_vector_env(
    num_envs: int,
    scenario: Scenarios | None = None,
    reward: Reward = "sum_rate",
    render_mode: str | None = None,
    **options: Any,
) -> VectorEnv[Any, Any, Any]:
    """Make the batch, or else single environments. `options` are for `gymnasium.make`."""
    if callable(scenario):
        reason = "a scenario that is a function"
    else:
        scenario = as_scenario(scenario or load_scenario())
        if not (reason := ", ".join([*obstacles(scenario), *options])):
            return BatchedSwarmEnv(num_envs, scenario, reward)
    text = f"uav2x cannot batch {reason}, so it steps {num_envs} full environments in turn"
    warnings.warn(text, stacklevel=3)
    make = functools.partial(
        gymnasium.make, "uav2x/Swarm-v1", scenario=scenario, reward=reward, **options
    )
    return SyncVectorEnv([make] * num_envs)


class BatchedSwarmEnv(VectorEnv[Observation, Ints, Any]):
    """A batch that matches a `SyncVectorEnv` of `SwarmEnv`s, with the same seeds and resets."""

    def __init__(self, num_envs: int, scenario: Scenario, reward: Reward) -> None:
        one = SwarmEnv(scenario, reward)
        self.num_envs = num_envs
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_observation_space = one.observation_space
        self.single_action_space = one.action_space
        self.observation_space = batch_space(one.observation_space, num_envs)
        self.action_space = batch_space(one.action_space, num_envs)
        self._choices = one.action_space.nvec  # type: ignore[attr-defined]
        subchannels, uavs = scenario.radio.subchannels, len(scenario.uav) or scenario.swarm.uavs
        self._speeds = slice(subchannels, subchannels + uavs)
        self._reward, self._slots = reward, scenario.slots
        self._swarms = Swarms(one.scenario_for(scenario.seed), num_envs)
        self._randoms = [seeding.np_random()[0] for _ in range(num_envs)]
        self._observations: Observation | None = None

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin the episodes. With one seed, the swarms get that seed and those after it."""
        if isinstance(seed, int | np.integer):
            seed = range(seed, seed + self.num_envs)
        seeds = [None] * self.num_envs if seed is None else seed
        if len(seeds) != self.num_envs:
            raise ValueError(f"{len(seeds)} seeds were given for {self.num_envs} environments")
        chosen = np.ones(self.num_envs, dtype=bool)
        if self._observations is not None:
            chosen = (options or {}).get("reset_mask", chosen)
        swarms = np.flatnonzero(chosen)
        self._swarms.reset(
            swarms, [self._seed_for(swarm, seeds[swarm]) for swarm in swarms.tolist()]
        )
        return self._observe(), {}

    def step(self, actions: Ints) -> tuple[Observation, Floats, Bools, Bools, dict[str, Any]]:
        """Fly one slot. A swarm whose episode has ended ignores its action, and begins the next."""
        if self._observations is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        actions = np.asarray(actions)
        if actions.shape != self.action_space.shape or actions.dtype.kind not in "iu":
            raise ValueError(f"the actions must be integers of the shape {self.action_space.shape}")
        actions = within_space(actions, self._choices, self._speeds)
        is_flying = ~self._are_over()
        infos: dict[str, Any] = {}
        if is_flying.any():
            for name, values in self._swarms.step(actions.astype(np.int64, copy=False)).items():
                infos[name], infos[f"_{name}"] = values * is_flying, is_flying.copy()
        if len(swarms := np.flatnonzero(~is_flying)):
            self._swarms.reset(swarms, [self._seed_for(swarm, None) for swarm in swarms.tolist()])
        rewards = np.array(infos.get(self._reward, np.zeros(self.num_envs)), dtype=float)
        truncated = np.zeros(self.num_envs, dtype=bool)
        return self._observe(), rewards, self._are_over(), truncated, infos

    def _seed_for(self, swarm: int, seed: int | None) -> int:
        if seed is None:
            return int(self._randoms[swarm].integers(SEEDS))
        self._randoms[swarm], _ = seeding.np_random(int(seed))
        return int(seed)

    def _are_over(self) -> Bools:
        are_over: Bools = self._swarms.slots >= self._slots
        return are_over

    def _observe(self) -> Observation:
        """Observe each swarm. No slot follows the last, so its observation is given again."""
        observations, are_over = self._swarms.observe(), self._are_over()
        if self._observations is not None:
            observations[are_over] = self._observations[are_over]
        self._observations = observations
        return observations.copy()
