"""A Gymnasium environment on `ideal`, and the way to fly its policy as a scheduler."""

from abc import ABC, abstractmethod
from typing import Any, Literal

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from bs_controller.schedulers.solvers.problem import pair_with_relays
from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.runner import check_decision
from bs_controller.scheduling.view import SPEED_STEPS, View
from protocol.common.errors import InputError
from radio_channel.arrays import Ints, to_db
from radio_channel.sinr import DIRECT
from uav2x.launch.ideal import build_slot_loop
from uav2x.record.summary import SummaryBuilder
from uav2x.scenario.expand import expand
from uav2x.scenario.load import changed, load_scenario
from uav2x.scenario.radio import cells_of
from uav2x.scenario.schema import Scenario
from uav2x.scenario.validate import validate_flight

__all__ = ["PolicyScheduler", "SwarmEnv"]

Observation = NDArray[np.float32]
UAV_FEATURES, CU_FEATURES = 8, 3
FEATURE_BOUND = 10.0
SCALE_M, SCALE_DB = 1000.0, 30.0


class SwarmEnv(gymnasium.Env[Observation, Ints]):
    """One step is one slot, and each reset draws a new swarm. See docs/learning.md."""

    def __init__(
        self,
        scenario: Scenario | None = None,
        reward: Literal["sum_rate", "delivered"] = "sum_rate",
    ) -> None:
        if reward not in ("sum_rate", "delivered"):
            raise InputError(f"reward: {reward!r} is not 'sum_rate' or 'delivered'")
        self._scenario = changed(
            scenario or load_scenario(), {"vehicle": "ideal", "clock": "lockstep"}
        )
        self._reward = reward
        expansion = expand(self._scenario)
        validate_flight(expansion)
        sample = expansion.scenario
        radio, uavs, cus = sample.radio, len(sample.uav), len(sample.cu)
        size = 1 + UAV_FEATURES * uavs + CU_FEATURES * cus
        self.observation_space = spaces.Box(-FEATURE_BOUND, FEATURE_BOUND, (size,), np.float32)
        self.action_space = spaces.MultiDiscrete(
            [1 + uavs + cus] * (len(cells_of(sample)) * radio.subchannels)
            + [1 + SPEED_STEPS] * uavs
            + [1 + radio.subchannels] * (uavs * radio.max_subchannels)
        )
        self._view: View | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """With a seed, the swarm is the one that `uav2x run --seed` flies."""
        super().reset(seed=seed)
        drawn = int(self.np_random.integers(2**53)) if seed is None else seed
        expansion = expand(changed(self._scenario, {"seed": drawn}))
        self._slot_loop = build_slot_loop(expansion, SummaryBuilder(expansion.scenario))
        self._slot_loop.start()
        self._delivered_bytes = 0
        self._view = self._slot_loop.open_slot()
        return observe(self._view), {}

    def step(self, action: Ints) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if (view := self._view) is None:
            raise gymnasium.error.ResetNeeded("the episode is over, or has not begun: call reset()")
        checked = check_decision(view, decode(view, action))
        record = self._slot_loop.close_slot(view, checked)
        before_bytes = self._delivered_bytes
        self._delivered_bytes = sum(uav.delivered_bytes for uav in record.uavs)
        info = {
            "sum_rate": record.sum_rate,
            "delivered": (self._delivered_bytes - before_bytes) / view.bytes_per_rate,
            "outages": sum(uav.outage for uav in record.uavs),
        }
        over = record.slot + 1 == view.slots
        self._view = None if over else self._slot_loop.open_slot()
        return observe(self._view or view), info[self._reward], over, False, info


class PolicyScheduler(ABC):
    """Subclass this, give it `act`, and fly it with `--scheduler FILE.py:CLASS`."""

    whole_network = False  # True for a policy that was trained on a scenario with many cells

    @abstractmethod
    def act(self, observation: Observation) -> Ints: ...

    def decide(self, view: View) -> Decision:
        return decode(view, self.act(observe(view)))


def observe(view: View) -> Observation:
    """A UAV or a CU that is not in the view has zeros, so that the size never changes."""
    uavs = np.zeros((len(view.all_uav_ids), UAV_FEATURES))
    uavs[_rows(view)] = np.column_stack(
        [
            view.positions_m / SCALE_M,
            view.snr_db / SCALE_DB,
            view.snr_db < view.radio.snr_threshold_db,
            np.log1p(view.backlog_bytes / view.bytes_per_rate),
            np.log1p(view.relayed_bytes.sum(axis=0) / view.bytes_per_rate),
            view.min_speeds_mps / np.maximum(view.max_speeds_mps, 1e-9),
        ]
    )
    cus = np.zeros((len(view.all_cu_ids), CU_FEATURES))
    cus[_cu_rows(view)] = np.column_stack(
        [view.channel.cus_m[:, :2] / SCALE_M, to_db(view.cu_snr) / SCALE_DB]
    )
    features = np.concatenate([[view.slot / view.slots], uavs.ravel(), cus.ravel()])
    return features.clip(-FEATURE_BOUND, FEATURE_BOUND).astype(np.float32)


def decode(view: View, action: Ints) -> Decision:
    """Every action gives a decision that keeps the rules: what would break one is left out."""
    radio, count, rows = view.radio, len(view.all_uav_ids), _rows(view)
    uplinks = len(view.cells.ids) * radio.subchannels
    owners, levels, picks = np.split(np.asarray(action), np.cumsum([uplinks, count]))
    decision = view.idle()
    decision.speeds_mps = view.level_speeds_mps[np.arange(len(rows)), levels[rows]]

    numbers = 1 + np.concatenate([rows, count + _cu_rows(view)])
    owners_by_cell = owners.reshape(-1, radio.subchannels)
    sending = numbers[:, None] == owners_by_cell[view.serving_cells(decision)]
    sending &= sending.cumsum(axis=1) <= radio.max_subchannels
    decision.uav_subchannels, decision.cu_subchannels = np.split(sending, [len(rows)])
    # A UAV under the threshold that was given no uplink relays, as in the paper.
    decision.relays = np.where(decision.uav_subchannels.any(axis=1), DIRECT, pair_with_relays(view))
    picked = (picks.reshape(count, -1, 1) == np.arange(1, 1 + radio.subchannels)).any(axis=1)
    decision.uav_subchannels |= picked[rows] & (decision.relays != DIRECT)[:, None]
    return decision


def _rows(view: View) -> Ints:
    return np.searchsorted(view.all_uav_ids, view.uav_ids)


def _cu_rows(view: View) -> Ints:
    return np.searchsorted(view.all_cu_ids, view.cu_ids)


gymnasium.register("uav2x/Swarm-v0", entry_point="uav2x.learning:SwarmEnv")
