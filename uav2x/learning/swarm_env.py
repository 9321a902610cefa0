"""The environment for subchannels and speeds, and the way to fly its policy as a scheduler."""

from abc import ABC, abstractmethod
from typing import Any, Literal

import numpy as np
from gymnasium import spaces

from bs_controller.algorithms.solvers.problem import pair_with_relays
from bs_controller.records import SlotRecord
from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.view import SPEED_STEPS, View
from radio_channel.arrays import Floats, Ints, to_db
from radio_channel.settings import RadioSettings
from radio_channel.sinr import DIRECT
from uav2x.learning.ideal_env import FEATURE_BOUND, IdealEnv, Observation, Scenarios, bounded, warn
from uav2x.scenario.load import load_scenario
from uav2x.scenario.radio import cells_of
from uav2x.scenario.schema import Scenario
from uav2x_common.errors import InputError

Reward = Literal["sum_rate", "delivered"]
UAV_FEATURES, CU_FEATURES = 8, 3
SPEED_LEVELS = 1 + SPEED_STEPS  # with the nominal speed
SCALE_M, SCALE_DB = 1000.0, 30.0


class SwarmEnv(IdealEnv[Ints]):
    """Schedules a new swarm in each episode, one slot a step. See docs/reference/learning.md."""

    def __init__(
        self,
        scenario: Scenarios | None = None,
        reward: Reward = "sum_rate",
        render_mode: str | None = None,
    ) -> None:
        if reward not in ("sum_rate", "delivered"):
            raise InputError(f"reward: {reward!r} is not 'sum_rate' or 'delivered'")
        super().__init__(scenario or load_scenario(), observe, decode)
        self._reward = reward
        expansion = self._sample()
        sample = expansion.scenario
        radio, uavs, cus = sample.radio, len(sample.uav), len(sample.cu)
        size = 1 + UAV_FEATURES * uavs + CU_FEATURES * cus
        self.observation_space = spaces.Box(-FEATURE_BOUND, FEATURE_BOUND, (size,), np.float32)
        self.action_space = spaces.MultiDiscrete(
            action_choices(radio, len(cells_of(sample)), uavs, cus, radio.max_subchannels)
        )
        if sample.sensor:
            warn("no action collects from the sensors, so their bytes earn nothing. See SteerEnv")
        if any(uav.steer for uav in sample.uav):
            warn("no action gives a route, so `steer = true` has no effect. See SteerEnv")
        if reward == "delivered" and not any(expansion.sense_bytes.values()):
            warn("no UAV senses anything, so the reward `delivered` is always 0")

    def delivered_bytes(self, record: SlotRecord) -> int:
        return sum(uav.delivered_bytes for uav in record.uavs)

    def judge(
        self, scenario: Scenario, record: SlotRecord, before_bytes: int
    ) -> tuple[float, dict[str, Any]]:
        bytes_per_rate = scenario.radio.subchannel_hz * scenario.slot_s / 8
        info = {
            "sum_rate": record.sum_rate,
            "delivered": (self.delivered_bytes(record) - before_bytes) / bytes_per_rate,
            "outages": sum(uav.outage for uav in record.uavs),
        }
        return info[self._reward], info


class PolicyScheduler(ABC):
    """A policy that flies with `--scheduler FILE.py:CLASS`. Subclass it, and give it `act`."""

    whole_network = False  # True for a policy that was trained on a scenario with many cells

    @abstractmethod
    def act(self, observation: Observation) -> Ints: ...

    def decide(self, view: View) -> Decision:
        return decode(view, self.act(observe(view)))


def observe(view: View) -> Observation:
    """Build the observation. A UAV or a CU not in the view has zeros, so the size never changes."""
    uavs = np.zeros((len(view.all_uav_ids), UAV_FEATURES))
    queues = np.array([view.backlog_bytes, view.held_bytes]) / view.bytes_per_rate
    speed_range_mps = view.min_speeds_mps, view.max_speeds_mps
    uavs[_rows(view)] = uav_features(
        view.radio, view.positions_m, view.snr_db, queues, speed_range_mps
    )
    cus = np.zeros((len(view.all_cu_ids), CU_FEATURES))
    cus[_cu_rows(view)] = cu_features(view.radios.users["cu"].positions_m, view.cu_snr)
    return bounded(np.concatenate([[view.slot / view.slots], uavs.ravel(), cus.ravel()]))


def uav_features(
    radio: RadioSettings,
    positions_m: Floats,
    snr_db: Floats,
    queues: Floats,
    speed_range_mps: tuple[Floats, Floats],
) -> Floats:
    """Put the features on the last axis, for a swarm or a batch. `queues` is own, then relayed."""
    features = np.empty((*snr_db.shape, UAV_FEATURES))
    features[..., :3] = positions_m / SCALE_M
    features[..., 3] = snr_db / SCALE_DB
    features[..., 4] = snr_db < radio.snr_threshold_db
    features[..., 5], features[..., 6] = np.log1p(queues)
    features[..., 7] = speed_range_mps[0] / np.maximum(speed_range_mps[1], 1e-9)
    return features


def cu_features(positions_m: Floats, snr: Floats) -> Floats:
    return np.concatenate(
        [positions_m[..., :2] / SCALE_M, to_db(snr)[..., None] / SCALE_DB], axis=-1
    )


def action_choices(radio: RadioSettings, cells: int, uavs: int, cus: int, picks: int) -> Ints:
    """Count each entry's values: the owners, the speeds, and each UAV's U2U subchannels."""
    return np.repeat(
        [1 + uavs + cus, SPEED_LEVELS, 1 + radio.subchannels],
        [cells * radio.subchannels, uavs, uavs * picks],
    )


def within_space(actions: Ints, choices: Ints, speeds: slice) -> Ints:
    """Replace each entry outside the space with what it meant in release 1, and warn.

    Such an owner or subchannel is none, and a negative speed counts back from the last.
    """
    is_outside = (actions < 0) | (actions >= choices)
    if not is_outside.any():
        return actions
    levels = actions[..., speeds]
    if len(unknown := levels[(levels < -SPEED_LEVELS) | (levels >= SPEED_LEVELS)]):
        raise ValueError(f"an action's speed is {unknown[0]}, and not 0 to {SPEED_STEPS}")
    warn("an action is outside the action space. docs/reference/learning.md says how it is read")
    inside = np.where(is_outside, 0, actions)
    inside[..., speeds] = levels % SPEED_LEVELS
    return inside


def decode(view: View, action: Ints) -> Decision:
    """Turn any action into a decision that keeps the rules, leaving out what would break one."""
    radio, count, rows = view.radio, len(view.all_uav_ids), _rows(view)
    uplinks = len(view.cells.ids) * radio.subchannels
    action = np.asarray(action)
    picks_each, extra = divmod(action.size - uplinks - count, count)
    if action.ndim != 1 or picks_each < 0 or extra or action.dtype.kind not in "iu":
        size = uplinks + count * (1 + radio.max_subchannels)
        raise ValueError(f"an action is a row of {size} integers")
    choices = action_choices(radio, len(view.cells.ids), count, len(view.all_cu_ids), picks_each)
    action = within_space(action, choices, slice(uplinks, uplinks + count))
    owners, levels, picks = np.split(action, np.cumsum([uplinks, count]))
    decision = view.idle()
    decision.speeds_mps = view.level_speeds_mps[np.arange(len(rows)), levels[rows]]

    numbers = 1 + np.concatenate([rows, count + _cu_rows(view)])
    owners_by_cell = owners.reshape(-1, radio.subchannels)
    cells = np.concatenate([view.cells.of_uavs, view.cells.of_cus])
    sending = numbers[:, None] == owners_by_cell[cells]
    sending &= sending.cumsum(axis=1) <= radio.max_subchannels
    decision.uav_subchannels, decision.cu_subchannels = np.split(sending, [len(rows)])
    # A UAV under the threshold that was given no uplink relays, as in the paper.
    decision.relays = np.where(decision.uav_subchannels.any(axis=1), DIRECT, pair_with_relays(view))
    subchannels = np.arange(1, 1 + radio.subchannels)
    picked = (picks.reshape(count, picks_each, 1) == subchannels).any(axis=1)
    decision.uav_subchannels |= picked[rows] & (decision.relays != DIRECT)[:, None]
    return decision


def _rows(view: View) -> Ints:
    return np.searchsorted(view.all_uav_ids, view.uav_ids)


def _cu_rows(view: View) -> Ints:
    return np.searchsorted(view.all_cu_ids, view.cu_ids)
