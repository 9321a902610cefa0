"""What the medium made of one slot's allocation, and the record of that."""

import math
from collections import Counter

import numpy as np

from bs_controller.records import CuRecord, Interferer, LinkRecord, SensorRecord, UavRecord
from bs_controller.scheduling.allocation import Allocation
from protocol.messages import Fix
from radio_channel.arrays import at_cells, to_db
from radio_channel.medium import Medium
from radio_channel.sinr import RATE_TOLERANCE

MAX_INTERFERERS = 8  # listed for one link, where every cell of a network may add one


class SlotOutcome:
    """A UAV sends only if it applied its grant, and if both ends of its link gave a position."""

    def __init__(self, allocation: Allocation, fixes: dict[int, Fix], medium: Medium) -> None:
        self.allocation = allocation
        view, sending = allocation.view, allocation.transmissions.sending.copy()
        self.ends_m = allocation.ends_m.copy()
        located = {uav for uav, fix in fixes.items() if fix.position_m}
        self.accessed = {uav for uav in located if fixes[uav].granted}
        for row, uav in enumerate(view.uav_ids):
            if uav in located:
                self.ends_m[row] = fixes[uav].position_m
            if uav not in self.accessed or allocation.relays.get(uav, uav) not in located:
                sending[row] = False
        for sensor, collector in allocation.collectors.items():
            sending[allocation.sensor_rows[sensor]] &= collector in self.accessed
        self.transmissions = allocation.transmissions._replace(sending=sending)
        scheduled = set(view.uav_ids)
        present = np.array([uav in scheduled for uav in view.all_uav_ids])
        self.reception = medium.carry(view.slot, self.ends_m, self.transmissions, present)
        powers_dbm = to_db(self.transmissions.powers) + view.radio.tx_power_dbm
        self._powers_dbm: list[float] = powers_dbm.round(6).tolist()
        self._rates: list[float] = self.reception.rates.tolist()
        self.capacities_bytes = allocation.capacities_bytes(self.reception, medium)
        self.sensor_capacities_bytes = allocation.sensor_capacities_bytes(self.reception, medium)

    def describe_uavs(self, records: dict[int, UavRecord], detailed: bool) -> None:
        allocation, view = self.allocation, self.allocation.view
        ends_m, planned_rates = allocation.ends_m.tolist(), allocation.prediction.rates.tolist()
        least_rate = view.radio.min_u2u_rate - RATE_TOLERANCE
        beacon_levels = self._beacon_levels()
        for row, uav in enumerate(view.uav_ids):
            record = records[uav]
            record.planned_position_m = tuple(ends_m[row])
            record.speed_mps, record.subchannels = (
                allocation.speeds_mps[row],
                allocation.subchannels[row],
            )
            record.planned_rate, record.rate = planned_rates[row], self._rates[row]
            record.snr_db, record.rsrp_dbm, record.downlink_sinr_db = beacon_levels[row]
            record.power_dbm = self._powers_dbm[row]
            record.missed |= uav not in self.accessed
            if uav in allocation.relays:
                record.mode, record.relay = "u2u", allocation.relays[uav]
                record.outage = record.rate < least_rate
            if detailed:
                subchannels = np.flatnonzero(self.transmissions.sending[row]).tolist()
                record.links = tuple(self._link(row, k) for k in subchannels)

    def describe_cus(self) -> list[CuRecord]:
        view, subchannels = self.allocation.view, self.allocation.subchannels
        cells = [view.cells.ids[column] for column in self.transmissions.cells.tolist()]
        return [
            CuRecord(cu, subchannels[row], self._rates[row], cells[row], self._powers_dbm[row])
            for row, cu in enumerate(view.cu_ids, start=len(view.uav_ids))
        ]

    def describe_sensor(self, record: SensorRecord) -> None:
        allocation, row = self.allocation, self.allocation.sensor_rows[record.id]
        record.collector = allocation.collectors.get(record.id)
        record.subchannels = allocation.subchannels[row]
        record.planned_rate, record.rate = float(allocation.prediction.rates[row]), self._rates[row]

    def _beacon_levels(self) -> list[list[float]]:
        """The SNR, the RSRP and the downlink SINR of each UAV, in the cell that it was given."""
        view = self.allocation.view
        channel, loss_db = view.channel, view.cells.uav_loss_db
        cells = self.transmissions.cells[: len(view.uav_ids)]
        levels = (
            view.beacon_snr_db(cells),
            at_cells(channel.rsrp_dbm(loss_db), cells),
            channel.downlink_sinr_db(loss_db, cells),
        )
        by_uav: list[list[float]] = np.column_stack(levels).tolist()
        return by_uav

    def _link(self, row: int, subchannel: int) -> LinkRecord:
        view, reception = self.allocation.view, self.reception

        def dbm(power: float) -> float:
            return round(10 * math.log10(max(power, 1e-30)) + view.radio.noise_dbm, 2)

        powers = reception.interferers(row, subchannel)
        if len(view.cells.ids) > 1:
            powers = dict(Counter(powers).most_common(MAX_INTERFERERS))
        interferers = [self._interferer(other, dbm(power)) for other, power in powers.items()]
        sinr = reception.sinr[row, subchannel]
        sinr_db = round(float(to_db(sinr)), 2) if sinr else None
        signal_dbm = dbm(reception.signal[row, subchannel])
        return LinkRecord(int(subchannel), signal_dbm, sinr_db, interferers)

    def _interferer(self, row: int, power_dbm: float) -> Interferer:
        view = self.allocation.view
        if row < len(view.uav_ids):
            return Interferer(power_dbm, uav=view.uav_ids[row])
        if (row := row - len(view.uav_ids)) < len(view.cu_ids):
            return Interferer(power_dbm, cu=view.cu_ids[row])
        return Interferer(power_dbm, sensor=view.sensors.ids[row - len(view.cu_ids)])
