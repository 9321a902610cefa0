"""What the medium made of one slot's allocation, and the record of that."""

import numpy as np

from bs_controller.records import CuRecord, Interferer, LinkRecord, UavRecord
from bs_controller.scheduling.allocation import Allocation
from protocol.messages import Fix
from radio_channel.arrays import to_db
from radio_channel.medium import Medium
from radio_channel.sinr import RATE_TOLERANCE


class SlotOutcome:
    """A UAV sends only if it applied its grant, and if both ends of its link gave a position."""

    def __init__(self, allocation: Allocation, fixes: dict[int, Fix], medium: Medium) -> None:
        self.allocation = allocation
        view, sending, ends_m = (
            allocation.view,
            allocation.decision.sending,
            allocation.ends_m.copy(),
        )
        located = {uav for uav, fix in fixes.items() if fix.position_m}
        self.accessed = {uav for uav in located if fixes[uav].granted}
        for row, uav in enumerate(view.uav_ids):
            if uav in located:
                ends_m[row] = fixes[uav].position_m
            if uav not in self.accessed or allocation.relays.get(uav, uav) not in located:
                sending[row] = False
        self._sending = sending
        self.reception = medium.carry(view.slot, ends_m, sending, allocation.decision.relays)
        self._rates: list[float] = self.reception.rates.tolist()
        self.capacities_bytes = allocation.capacities_bytes(self.reception, medium)

    def describe_uavs(self, records: dict[int, UavRecord], detailed: bool) -> None:
        allocation, view = self.allocation, self.allocation.view
        ends_m, planned_rates = allocation.ends_m.tolist(), allocation.prediction.rates.tolist()
        least_rate, snr_db = view.radio.min_u2u_rate - RATE_TOLERANCE, view.snr_db.tolist()
        for row, uav in enumerate(view.uav_ids):
            record = records[uav]
            record.planned_position_m = tuple(ends_m[row])
            record.speed_mps, record.subchannels = (
                allocation.speeds_mps[row],
                allocation.subchannels[row],
            )
            record.planned_rate, record.rate = planned_rates[row], self._rates[row]
            record.snr_db = snr_db[row]
            record.missed |= uav not in self.accessed
            if uav in allocation.relays:
                record.mode, record.relay = "u2u", allocation.relays[uav]
                record.outage = record.rate < least_rate
            if detailed:
                record.links = tuple(self._link(row, k) for k in self._sending[row].nonzero()[0])

    def describe_cus(self) -> list[CuRecord]:
        view = self.allocation.view
        return [
            CuRecord(cu, self.allocation.subchannels[row], self._rates[row])
            for row, cu in enumerate(view.cu_ids, start=len(view.uav_ids))
        ]

    def _link(self, row: int, subchannel: int) -> LinkRecord:
        view, reception = self.allocation.view, self.reception

        def dbm(power: float) -> float:
            return round(float(to_db(np.array(power))) + view.radio.noise_dbm, 2)

        uavs = len(view.uav_ids)
        interferers = [
            Interferer(dbm(power), uav=view.uav_ids[other])
            if other < uavs
            else Interferer(dbm(power), cu=view.cu_ids[other - uavs])
            for other, power in reception.interferers(row, subchannel).items()
        ]
        sinr = reception.sinr[row, subchannel]
        sinr_db = round(float(to_db(sinr)), 2) if sinr else None
        signal_dbm = dbm(reception.signal[row, subchannel])
        return LinkRecord(int(subchannel), signal_dbm, sinr_db, interferers)
