"""Flies one plan: each slot's speed, what each link owes, and when the plan no longer holds."""

import numpy as np
import scipy

from bs_controller.algorithms.collection.sensor_assignment import uncollected_bytes
from bs_controller.algorithms.collection.trajectory import Plan, by_leg, leg_lengths_m
from bs_controller.scheduling.view import View
from radio_channel.arrays import Floats, Ints

MARGIN = 1.04  # A plan is for this many times the bytes, because the channel is never quite so.
POINTS_IN_A_LEG = 8  # A copter must slow down for a corner, and much less for a curve.
LEAD_M = 2.0  # The plan's clock waits for a UAV that is further behind it than this.
BEHIND_SHARE = 0.15  # of a sensor's bytes, after which it plans again
SURE_SHARE = 0.9  # of a link's capacity over the rest of the route


def rounded_route_m(waypoints_m: Floats) -> Floats:
    """Draw a curve through the waypoints, with each at a multiple of POINTS_IN_A_LEG."""
    knots = np.arange(len(waypoints_m))
    route_m: Floats = scipy.interpolate.PchipInterpolator(knots, waypoints_m)(
        np.linspace(0, knots[-1], knots[-1] * POINTS_IN_A_LEG + 1)
    )
    return route_m


class Trip:
    """One flight for the bytes that its plan collects. `sensors` are their rows."""

    def __init__(self, plan: Plan, sensors: Ints, planned_for: View, row: int) -> None:
        self.plan, self.sensors = plan, sensors
        self.is_shrunk = False  # Its route is smaller than the one that its bytes were planned on.
        self.route_m = rounded_route_m(plan.waypoints_m)
        self._sensed_bytes = planned_for.sensors.sensed_bytes[sensors]
        planned_bytes = np.ceil(plan.moved_bytes[:-1].sum(axis=1) / MARGIN).astype(np.int64)
        left_bytes = uncollected_bytes(planned_for, row)[sensors] - planned_bytes
        self._left_behind_bytes = left_bytes.clip(0) * plan.is_partial
        along_m = np.append(0, leg_lengths_m(self.route_m).cumsum())
        self._along_m = along_m[::POINTS_IN_A_LEG]
        self._times_s = np.append(0, plan.times_s.cumsum())
        self._clock_s = 0.0

    @property
    def is_over(self) -> bool:
        return bool(self._clock_s >= self._times_s[-1])

    def advance(self, view: View, row: int, is_new: bool) -> float:
        """Move on a slot, and return the plan's speed. A UAV that is behind delays the rest."""
        at_m = 0.0 if is_new else self._along_m[-1] - view.steering.remaining_m[row]
        reached_s = np.interp(at_m + LEAD_M, self._along_m, self._times_s)
        self._clock_s = min(self._clock_s, float(reached_s)) + view.slot_s
        speed_mps = (np.interp(self._clock_s, self._times_s, self._along_m) - at_m) / view.slot_s
        return float(np.clip(speed_mps, view.min_speeds_mps[row], view.max_speeds_mps[row]))

    def is_far_behind(self, view: View, row: int) -> bool:
        """Return whether it is far behind on some sensor, as after the loss of what it carried."""
        planned_bytes = self.plan.moved_bytes[:-1] @ (self._shares_left() + BEHIND_SHARE)
        return bool((self._due_bytes(view, row) > planned_bytes).any())

    def falls_short(self, view: View, row: int) -> bool:
        """Return whether some sensor could not be emptied on the rest of the route."""
        left, rates = self._shares_left(), view.sensors.rates(self.plan.waypoints_m)[self.sensors]
        bytes_per_s = by_leg(rates) * view.radio.max_subchannels * view.radio.subchannel_hz / 8
        sure_bytes = SURE_SHARE * bytes_per_s @ (self.plan.times_s * left)
        planned_bytes = self.plan.moved_bytes[:-1] @ left
        return bool((self._due_bytes(view, row) > np.maximum(sure_bytes, planned_bytes)).any())

    def urgencies(self, view: View, row: int) -> Floats:
        """Count the bytes by which each sensor, and then the uplink, would fall behind the plan."""
        due_bytes = self._due_bytes(view, row)
        unsent_bytes = due_bytes.sum() + view.uplink_queues_bytes[row]
        behind: Floats = (
            np.append(due_bytes, unsent_bytes) - self.plan.moved_bytes @ self._shares_left()
        )
        return behind

    def _due_bytes(self, view: View, row: int) -> Ints:
        newer_bytes = view.sensors.sensed_bytes[self.sensors] - self._sensed_bytes
        unplanned_bytes = newer_bytes + self._left_behind_bytes
        due_bytes: Ints = uncollected_bytes(view, row)[self.sensors] - unplanned_bytes
        return np.maximum(due_bytes, 0)

    def _shares_left(self) -> Floats:
        """Work out how much of each leg is still ahead."""
        shares: Floats = (self._times_s[1:] - self._clock_s) / (self.plan.times_s + 1e-9)
        return shares.clip(0, 1)
