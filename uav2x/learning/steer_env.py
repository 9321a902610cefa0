"""The environment for steering one UAV among ground sensors, and the way to fly its policy."""

import contextlib
import operator
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium import spaces

from bs_controller.algorithms.collection.links import Link, allocate
from bs_controller.records import SlotRecord
from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.view import View
from uav2x.learning.ideal_env import FEATURE_BOUND, IdealEnv, Observation, Scenarios, bounded
from uav2x.scenario.load import load_scenario
from uav2x.scenario.schema import Scenario
from uav2x_common.errors import InputError

HOVER, HEADINGS = 0, 8
OWN_FEATURES, SENSOR_FEATURES, SENSORS_SEEN = 4, 4, 4
SCALE_M = 500.0
# How far ahead the route reaches, in seconds at full speed. A copter brakes for the route's turn
# back to its last point, so the longest that the BS accepts is used.
REACHES_S = (20.0, 10.0, 5.0, 2.0)
SIDE_M, SENSORS, STORED_BYTES = 1000.0, 8, 2_000_000


def sensor_field(seed: int) -> Scenario:
    """Draw sensors in a square around the BS, with a UAV that starts and ends over the BS."""
    places_m = np.random.default_rng(seed).uniform(-SIDE_M / 2, SIDE_M / 2, (SENSORS, 2)).tolist()
    uav = {"id": 1, "path": [[0, 0, 50]], "steer": True, "rate_bps": 0.0}
    sensors = [
        {"id": 101 + index, "position_m": [*place_m, 0], "stored_bytes": STORED_BYTES}
        for index, place_m in enumerate(places_m)
    ]
    return load_scenario(
        overrides={"seed": seed, "slots": 75, "slot_s": 4.0, "uav": [uav], "sensor": sensors}
    )


class SteerEnv(IdealEnv[np.int64]):
    """Steers one UAV between sensors, with a heading as the action (docs/reference/learning.md)."""

    def __init__(self, scenario: Scenarios | None = None, render_mode: str | None = None) -> None:
        super().__init__(scenario or sensor_field, observe, decode)
        sample = self._sample().scenario
        if sum(uav.steer for uav in sample.uav) != 1 or not _total_bytes(sample):
            raise InputError(
                f"{sample.source}: the steering environment needs one UAV with `steer = true`, "
                "and a [[sensor]] with data"
            )
        size = OWN_FEATURES + SENSOR_FEATURES * SENSORS_SEEN
        self.observation_space = spaces.Box(-FEATURE_BOUND, FEATURE_BOUND, (size,), np.float32)
        self.action_space = spaces.Discrete(1 + HEADINGS)

    def delivered_bytes(self, record: SlotRecord) -> int:
        return sum(sensor.delivered_bytes for sensor in record.sensors)

    def judge(
        self, scenario: Scenario, record: SlotRecord, before_bytes: int
    ) -> tuple[float, dict[str, Any]]:
        """Reward a slot, so that the sum is the bytes' delivered share, averaged over the slots."""
        delivered_bytes, total_bytes = self.delivered_bytes(record), _total_bytes(scenario)
        reward = (delivered_bytes - before_bytes) / total_bytes * (1 - record.slot / scenario.slots)
        return reward, {"delivered_fraction": delivered_bytes / total_bytes}


class SteeringPolicy(ABC):
    """A policy that flies as a scheduler at any vehicle level. Subclass it, and give it `act`."""

    whole_network = True

    @abstractmethod
    def act(self, observation: Observation) -> int: ...

    def decide(self, view: View) -> Decision:
        return decode(view, self.act(observe(view)))


def observe(view: View) -> Observation:
    """Build the observation, which is all zeros while the steered UAV does not report."""
    own, seen = np.zeros(OWN_FEATURES), np.zeros((SENSORS_SEEN, SENSOR_FEATURES))
    if (row := _steered_row(view)) is not None:
        sensors, here_m = view.sensors, view.positions_m[row, :2]
        mean_bytes = max(sensors.sensed_bytes.sum() / max(len(sensors.ids), 1), 1)
        to_end_m = view.steering.path_ahead_m(row)[-1, :2] - here_m
        own[:] = view.slot / view.slots, *(to_end_m / SCALE_M), view.carried_bytes[row] / mean_bytes
        waiting = np.flatnonzero(sensors.waiting_bytes)
        offsets_m = sensors.positions_m[waiting, :2] - here_m
        ranges_m = np.maximum(np.hypot(*offsets_m.T), 1.0)
        features = np.column_stack(
            [
                offsets_m / ranges_m[:, None],
                ranges_m / SCALE_M,
                sensors.waiting_bytes[waiting] / mean_bytes,
            ]
        )
        nearest = ranges_m.argsort(kind="stable")[:SENSORS_SEEN]
        seen[: len(nearest)] = features[nearest]
    return bounded(np.append(own, seen))


def _checked(action: Any) -> int:
    with contextlib.suppress(TypeError):
        if 0 <= (number := operator.index(action)) <= HEADINGS:
            return number
    raise ValueError(f"the action is {action!r}, and not an integer from 0 to {HEADINGS}")


def decode(view: View, action: int | np.int64) -> Decision:
    """Turn an action into a decision. A heading that the BS would refuse keeps the last route."""
    action = _checked(action)
    decision, steering = view.idle(), view.steering
    if (row := _steered_row(view)) is not None:
        speeds_mps = view.min_speeds_mps if action == HOVER else view.max_speeds_mps
        decision.speeds_mps[row] = speeds_mps[row]
    if row is not None and action != HOVER:
        bearing = (action - 1) * 2 * np.pi / HEADINGS
        velocity_mps = view.max_speeds_mps[row] * np.array([np.sin(bearing), np.cos(bearing), 0])
        here_m = steering.path_ahead_m(row)[0]
        for reach_s in REACHES_S:
            if not steering.refusal(row, route_m := here_m + reach_s * velocity_mps):
                decision.routes[row] = route_m
                break
    allocate(view, decision, _links(view, row))
    return decision


def _links(view: View, steered_row: int | None) -> list[Link]:
    """List the uplinks first, and then the sensors that the steered UAV hears best."""
    uplinks = zip(view.uplink_rates(view.min_speeds_mps), view.uplink_queues_bytes, strict=True)
    links = [Link(np.inf, row, None, rate, queue) for row, (rate, queue) in enumerate(uplinks)]
    if steered_row is not None:
        rates = view.sensors.rates(view.positions_m[None, steered_row])[:, 0]
        links += [
            Link(rate, steered_row, sensor, rate, view.sensors.waiting_bytes[sensor])
            for sensor, rate in enumerate(rates)
        ]
    return links


def _steered_row(view: View) -> int | None:
    return next(iter(np.flatnonzero(view.steering.can_steer).tolist()), None)


def _total_bytes(scenario: Scenario) -> float:
    run_s = scenario.slots * scenario.slot_s
    return sum(sensor.stored_bytes + sensor.rate_bps * run_s / 8 for sensor in scenario.sensor)
