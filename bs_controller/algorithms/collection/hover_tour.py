"""The baseline for `mule`: the shortest tour that hovers over each sensor until it is empty."""

import math

import numpy as np

from bs_controller.algorithms.collection.links import HOVERING_SHARE, Link, allocate
from bs_controller.algorithms.collection.sensor_assignment import (
    SensorAssignment,
    overhead_m,
    turns_back,
    uncollected_bytes,
)
from bs_controller.algorithms.collection.tours import shortest_order
from bs_controller.safety.splicing import stop_m
from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.view import View
from radio_channel.arrays import Floats

OVERHEAD_M = 3.0  # Within this of a sensor, it collects.
ARRIVAL_M = 0.1  # how closely it aims


class HoverTour:
    """Collects only overhead, and uploads all the time. A sensor out of reach is left out."""

    whole_network = True

    def __init__(self) -> None:
        self._assignment = SensorAssignment()
        self._stops: dict[int, list[int]] = {}  # by UAV ID: the sensors still to visit
        self._aims: dict[int, int] = {}  # and the one that its route leads to
        # By UAV ID and sensor: the bytes that it had on arrival. Later ones wait for the next tour.
        self._goals_bytes: dict[tuple[int, int], int] = {}

    def decide(self, view: View) -> Decision:
        decision = view.idle()
        if self._assignment.update(view):
            self._stops.clear()
            self._aims.clear()
            self._goals_bytes.clear()
        stops = {
            row: self._steer(view, decision, row)
            for row, uav in enumerate(view.uav_ids)
            if uav in self._assignment.sensors and not turns_back(view, decision, row)
        }
        steered = view.steered(decision)
        ends_m = steered.positions_at(decision.speeds_mps)
        rates = steered.uplink_rates(decision.speeds_mps)
        links = [
            Link(0, row, None, rates[row], queue)
            for row, queue in enumerate(view.uplink_queues_bytes)
        ]
        for row, stop in stops.items():
            if (
                stop is not None
                and math.dist(ends_m[row, :2], view.sensors.positions_m[stop, :2]) < OVERHEAD_M
            ):
                goal = view.uav_ids[row], stop
                self._goals_bytes.setdefault(goal, view.sensors.sensed_bytes[stop])
                rate = view.sensors.rates(ends_m[None, row])[stop, 0]
                links.append(Link(1, row, stop, rate, uncollected_bytes(view, row)[stop]))
        allocate(view, decision, links, HOVERING_SHARE)
        return decision

    def _steer(self, view: View, decision: Decision, row: int) -> int | None:
        """Set a UAV's route and speed. Return the sensor that it is at, or on its way to."""
        uav, steering = view.uav_ids[row], view.steering
        end_m, due_bytes = steering.path_ahead_m(row)[-1], uncollected_bytes(view, row)
        places_m = overhead_m(view, end_m[2])
        stops = [stop for stop in self._stops.get(uav, ()) if not self._is_done(view, row, stop)]
        if not stops and (uav not in self._stops or steering.remaining_m[row] < OVERHEAD_M):
            self._goals_bytes = {key: n for key, n in self._goals_bytes.items() if key[0] != uav}
            due = [stop for stop in self._assignment.sensors[uav].tolist() if due_bytes[stop]]
            order = shortest_order(view.positions_m[row], places_m[due], end_m)
            stops = [due[index] for index in order]
        if stops and _has_passed(view, row, places_m[stops[0]]):
            self._aims.pop(uav, None)
        while stops and (self._aims.get(uav) != stops[0] or steering.refusals[row]):
            if not steering.refusal(row, places_m[stops[0]]):
                decision.routes[row], self._aims[uav] = places_m[stops[0]], stops[0]
                break
            stops.pop(0)
        self._stops[uav] = stops
        decision.speeds_mps[row] = view.max_speeds_mps[row]
        if not stops:
            self._aims.pop(uav, None)
            return None
        beyond_m = math.dist(places_m[stops[0]], end_m)
        decision.speeds_mps[row] = _arriving_mps(view, decision, row, beyond_m)
        return stops[0]

    def _is_done(self, view: View, row: int, stop: int) -> bool:
        sensed_bytes = view.sensors.sensed_bytes[stop]
        goal_bytes = self._goals_bytes.get((view.uav_ids[row], stop), sensed_bytes)
        return bool(sensed_bytes - uncollected_bytes(view, row)[stop] >= goal_bytes)


def _has_passed(view: View, row: int, place_m: Floats) -> bool:
    """Return whether the place is behind it, as when separation hurried it out of another's way."""
    ahead_m = view.steering.path_ahead_m(row)
    return bool(np.linalg.norm(ahead_m - place_m, axis=1).min() > OVERHEAD_M)


def _arriving_mps(view: View, decision: Decision, row: int, beyond_m: float) -> float:
    """Find the highest speed from which it can still stop `beyond_m` before the end of its path."""
    motion, progress = view.steering.rows[row].motion, view.steering.rows[row].progress
    slow_mps, fast_mps = float(view.min_speeds_mps[row]), float(view.max_speeds_mps[row])
    if row in decision.routes:  # The BS raises the speed if the new route needs more.
        motion, slow_mps = view.steering.motion_on(row, decision.routes[row]), 0.0

    def overshoots(speed_mps: float) -> bool:
        after = motion.advance(progress, speed_mps, view.slot_s)
        return stop_m(motion, after) > motion.path.length_m - beyond_m + ARRIVAL_M

    if not overshoots(fast_mps):
        return fast_mps
    while (fast_mps - slow_mps) * view.slot_s > ARRIVAL_M:
        middle_mps = (slow_mps + fast_mps) / 2
        slow_mps, fast_mps = (
            (slow_mps, middle_mps) if overshoots(middle_mps) else (middle_mps, fast_mps)
        )
    return slow_mps
