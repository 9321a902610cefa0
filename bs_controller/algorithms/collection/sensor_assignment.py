"""Which steered UAV is to empty which sensors."""

import numpy as np

from bs_controller.algorithms.collection.fencing import nearest_inside
from bs_controller.algorithms.collection.tours import share_out
from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.view import View
from radio_channel.arrays import Floats, Ints

PATIENCE_SLOTS = 10  # after which a silent UAV's sensors go to the others


class SensorAssignment:
    def __init__(self) -> None:
        self.sensors: dict[int, Ints] = {}  # by UAV ID: their rows
        self._heard_slots: dict[int, int] = {}

    def update(self, view: View) -> bool:
        """Share the sensors out again if the steered UAVs have changed, and return whether so."""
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
    """Work out the time to empty each sensor, from as near to its place as the fence allows."""
    nearest_m = nearest_inside(places_m, view.steering.fence_m(row))
    rates = view.sensors.rates(nearest_m).diagonal() * view.radio.max_subchannels
    slots: Floats = view.sensors.waiting_bytes / np.maximum(rates * view.bytes_per_rate, 1)
    return slots * view.slot_s


def overhead_m(view: View, height_m: float) -> Floats:
    """List the places over the sensors, at that height."""
    return np.column_stack(
        [view.sensors.positions_m[:, :2], np.full(len(view.sensors.ids), height_m)]
    )


def uncollected_bytes(view: View, row: int) -> Ints:
    """Count the bytes of each sensor that neither the BS nor this UAV has."""
    counts: Ints = view.sensors.backlog_bytes - view.sensors.carried_bytes[:, row]
    return counts


def turns_back(view: View, decision: Decision, row: int) -> bool:
    """Send it straight to its last point if its battery requires that, and return whether so."""
    needs_route = view.steering.turning_back.get(view.uav_ids[row])
    if needs_route is None:
        return False
    if needs_route:
        decision.routes[row] = []
    decision.speeds_mps[row] = view.max_speeds_mps[row]
    return True
