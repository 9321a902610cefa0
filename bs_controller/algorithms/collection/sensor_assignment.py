"""Which steered UAV is to empty which sensors."""

import numpy as np

from bs_controller.algorithms.collection.fencing import nearest_inside
from bs_controller.algorithms.collection.tours import share_out
from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.view import View
from radio_channel.arrays import Floats, Ints

PATIENCE_SLOTS = 10  # after which a silent UAV's sensors go to the others
UPLOADING_S = 5.0  # at the last point, for the bytes that are still on board


class SensorAssignment:
    def __init__(self) -> None:
        self.sensors: dict[int, Ints] = {}  # by UAV ID: their rows
        self._heard_slots: dict[int, int] = {}
        self._spent: set[int] = set()

    def turns_back(self, view: View, decision: Decision, row: int) -> bool:
        """Sends it straight to its last point once its battery requires, and keeps it there."""
        uav = view.uav_ids[row]
        if uav not in self._spent and _must_turn_back(view, row):
            self._spent.add(uav)
            decision.routes[row] = []
        if uav in self._spent:
            decision.speeds_mps[row] = view.max_speeds_mps[row]
        return uav in self._spent

    def update(self, view: View) -> bool:
        """Shares the sensors out again if the steered UAVs have changed, and returns whether so."""
        rows = np.flatnonzero(view.steering.can_steer).tolist()
        uavs = [view.uav_ids[row] for row in rows]
        self._heard_slots |= dict.fromkeys(uavs, view.slot)
        is_gone = any(view.slot - self._heard_slots[uav] > PATIENCE_SLOTS for uav in self.sensors)
        if not (uavs and view.sensors.ids) or (set(uavs) <= self.sensors.keys() and not is_gone):
            return False
        starts_m = view.positions_m[rows]
        ends_m = np.array([view.steering.path_ahead_m(row)[-1] for row in rows])
        places_m = overhead_m(view, starts_m[:, 2].mean())
        dwells_m = np.array(
            [_dwells_s(view, row, places_m) * view.max_speeds_mps[row] for row in rows]
        )
        shares = share_out(starts_m, ends_m, places_m, dwells_m)
        self.sensors = dict(zip(uavs, shares, strict=True))
        return True


def _dwells_s(view: View, row: int, places_m: Floats) -> Floats:
    """To empty each sensor, from as near to its place as the fence allows."""
    nearest_m = nearest_inside(places_m, view.steering.fence_m(row))
    rates = view.sensors.rates(nearest_m).diagonal() * view.radio.max_subchannels
    slots: Floats = view.sensors.waiting_bytes / np.maximum(rates * view.bytes_per_rate, 1)
    return slots * view.slot_s


def overhead_m(view: View, height_m: float) -> Floats:
    """Over each sensor."""
    return np.column_stack(
        [view.sensors.positions_m[:, :2], np.full(len(view.sensors.ids), height_m)]
    )


def uncollected_bytes(view: View, row: int) -> Ints:
    """What each sensor has that neither the BS nor this UAV has."""
    counts: Ints = view.sensors.backlog_bytes - view.sensors.carried_bytes[:, row]
    return counts


def free_energy_j(view: View, row: int) -> float:
    """What a plan may use on the way to the last point."""
    return view.steering.spare_energy_j(row) - view.power_w(0.0) * (2 * view.slot_s + UPLOADING_S)


def _must_turn_back(view: View, row: int) -> bool:
    """Whether its battery allows no more than the straight way to its last point."""
    if np.isinf(view.energy_j[row]):
        return False
    flight_s = view.steering.motion_on(row, []).time_to_go_s(view.steering.rows[row].progress)
    # A copter spends much of that time speeding up and braking, at nearly a hover's power.
    speed_mps = float(view.max_speeds_mps[row])
    cruise_s = (
        np.linalg.norm(view.steering.path_ahead_m(row)[-1] - view.positions_m[row]) / speed_mps
    )
    flight_j = view.power_w(speed_mps) * cruise_s + view.power_w(0.0) * (flight_s - cruise_s)
    return bool(free_energy_j(view, row) < flight_j)
