"""A decision as the BS carries it out."""

from collections.abc import Mapping
from itertools import count

import numpy as np

from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.view import View
from protocol.messages import Course, Grant
from radio_channel.arrays import Bools
from radio_channel.medium import Medium
from radio_channel.sinr import DIRECT, Reception


class Allocation:
    """One slot's speeds, relays and subchannels by UAV ID, with the rates that they should give."""

    def __init__(self, view: View, decision: Decision, courses: Mapping[int, Course]) -> None:
        self.view = view
        self._courses = courses
        self.decision = decision
        self.ends_m = view.positions_at(decision.speeds_mps)
        self.transmissions = view.transmissions(decision)
        self.prediction = view.reception(self.transmissions, decision.speeds_mps)
        self.subchannels = _subchannels_by_row(self.transmissions.sending)
        self.speeds_mps: list[float] = np.maximum(decision.speeds_mps, 0.0).tolist()
        self.relays = {
            uav: view.uav_ids[relay]
            for uav, relay in zip(view.uav_ids, decision.relays.tolist(), strict=True)
            if relay != DIRECT
        }
        collectors = self.transmissions.collectors.tolist()
        self.collectors = {
            sensor: view.uav_ids[row]
            for sensor, row in zip(view.sensors.ids, collectors, strict=True)
            if row != DIRECT
        }
        self.sensor_rows = dict(zip(view.sensors.ids, count(len(view.uav_ids) + len(view.cu_ids))))

    def capacities_bytes(self, reception: Reception, medium: Medium) -> dict[int, int]:
        """What each UAV's link carries in the slot at those rates, if anything."""
        rates = zip(self.view.uav_ids, reception.rates.tolist(), strict=False)
        return {
            uav: medium.capacity_bytes(rate, self.view.slot_s) for uav, rate in rates if rate > 0
        }

    def sensor_capacities_bytes(self, reception: Reception, medium: Medium) -> dict[int, int]:
        return {
            sensor: medium.capacity_bytes(
                reception.rates[self.sensor_rows[sensor]], self.view.slot_s
            )
            for sensor in self.collectors
        }

    def grants(self, seq: int) -> dict[int, Grant]:
        return {
            uav: Grant(
                seq=seq,
                slot=self.view.slot,
                mode="u2u" if uav in self.relays else "u2i",
                relay=self.relays.get(uav),
                subchannels=self.subchannels[row],
                speed_mps=self.speeds_mps[row],
                course=self._courses.get(uav),
            )
            for row, uav in enumerate(self.view.uav_ids)
        }


def _subchannels_by_row(sending: Bools) -> list[tuple[int, ...]]:
    by_row: list[tuple[int, ...]] = [()] * len(sending)
    for row, subchannel in np.argwhere(sending).tolist():
        by_row[row] += (subchannel,)
    return by_row
