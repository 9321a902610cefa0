"""One slot from the decision on: what was planned, what the medium made of it, and the record."""

import numpy as np

from bs_controller.records import CuRecord, Interferer, LinkRecord, UavRecord
from bs_controller.scheduling.runner import Verdict
from bs_controller.scheduling.view import View
from protocol.messages import Fix, Grant
from radio_channel.arrays import Bools, to_db
from radio_channel.medium import Medium
from radio_channel.sinr import DIRECT, RATE_TOLERANCE


class SlotPlan:
    """A checked decision, by UAV ID."""

    def __init__(self, view: View, verdict: Verdict) -> None:
        self.view = view
        self.verdict = verdict
        self.decision = decision = verdict.decision
        self.ends_m = view.positions_at(decision.speeds_mps)
        self.prediction = view.predict(decision)
        self.subchannels = _subchannels_by_row(decision.sending)
        self.speeds_mps: list[float] = np.maximum(decision.speeds_mps, 0.0).tolist()
        self.relays = {
            uav: view.uav_ids[relay]
            for uav, relay in zip(view.uav_ids, decision.relays.tolist(), strict=True)
            if relay != DIRECT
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
            )
            for row, uav in enumerate(self.view.uav_ids)
        }


class SlotOutcome:
    """A UAV sends only if it took up its grant, and if both ends of its link gave a position."""

    def __init__(self, plan: SlotPlan, fixes: dict[int, Fix], medium: Medium) -> None:
        self._plan = plan
        view, sending, ends_m = plan.view, plan.decision.sending, plan.ends_m.copy()
        located = {uav for uav, fix in fixes.items() if fix.position_m}
        self.accessed = {uav for uav in located if fixes[uav].granted}
        for row, uav in enumerate(view.uav_ids):
            if uav in located:
                ends_m[row] = fixes[uav].position_m
            if uav not in self.accessed or plan.relays.get(uav, uav) not in located:
                sending[row] = False
        self._sending = sending
        self.reception = medium.carry(view.slot, ends_m, sending, plan.decision.relays)
        self._rates: list[float] = self.reception.rates.tolist()
        self.capacities_bytes = {
            uav: medium.capacity_bytes(rate, view.slot_s)
            for uav, rate in zip(view.uav_ids, self._rates, strict=False)
            if rate > 0
        }

    def describe_uavs(self, records: dict[int, UavRecord], detailed: bool) -> None:
        plan, view = self._plan, self._plan.view
        ends_m, planned_rates = plan.ends_m.tolist(), plan.prediction.rates.tolist()
        least_rate, snr_db = view.radio.min_u2u_rate - RATE_TOLERANCE, view.snr_db.tolist()
        for row, uav in enumerate(view.uav_ids):
            record = records[uav]
            record.planned_position_m = tuple(ends_m[row])
            record.speed_mps, record.subchannels = plan.speeds_mps[row], plan.subchannels[row]
            record.planned_rate, record.rate = planned_rates[row], self._rates[row]
            record.snr_db = snr_db[row]
            record.missed |= uav not in self.accessed
            if uav in plan.relays:
                record.mode, record.relay = "u2u", plan.relays[uav]
                record.outage = record.rate < least_rate
            if detailed:
                record.links = tuple(self._link(row, k) for k in self._sending[row].nonzero()[0])

    def describe_cus(self) -> list[CuRecord]:
        view = self._plan.view
        return [
            CuRecord(cu, self._plan.subchannels[row], self._rates[row])
            for row, cu in enumerate(view.cu_ids, start=len(view.uav_ids))
        ]

    def _link(self, row: int, subchannel: int) -> LinkRecord:
        view, reception = self._plan.view, self.reception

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


def _subchannels_by_row(sending: Bools) -> list[tuple[int, ...]]:
    by_row: list[tuple[int, ...]] = [()] * len(sending)
    for row, subchannel in np.argwhere(sending).tolist():
        by_row[row] += (subchannel,)
    return by_row
