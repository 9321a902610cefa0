"""The serving cells, the handovers between them, and the interference that each cell measures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bs_controller.cells.a3 import A3Trigger
from bs_controller.cells.measurements import Measurements
from bs_controller.events import HandedOver, Log
from bs_controller.owner import StateOwner
from bs_controller.records import SlotRecord
from bs_controller.run_config import RunConfig
from radio_channel.arrays import Floats, Ints
from radio_channel.channel import Places
from radio_channel.links import Reception

UNATTACHED = -1


class Handover(NamedTuple):
    slot: int
    source: int  # the ID of the cell that the UAV left
    is_ping_pong: bool


class CellState(StateOwner):
    """Keeps each radio's cell. A handover changes which antenna hears a UAV, and costs airtime.

    All cells store into one sink, and a UAV keeps each byte until that has it. So no byte is lost
    in a handover, and the agent is never told of one.
    """

    def __init__(self, config: RunConfig, log: Log) -> None:
        self._medium, self._settings, self._slot_s = config.medium, config.handover, config.slot_s
        self._log = log
        self._ids = config.medium.channel.cell_ids
        self._rows = {uav: row for row, uav in enumerate(config.missions)}
        uavs, subchannels = len(self._rows), config.medium.channel.radio.subchannels
        self._serving = np.full(uavs, UNATTACHED)
        self._latest: dict[int, Handover] = {}  # by UAV
        self._trigger = A3Trigger(config.handover, config.slot_s, uavs, len(self._ids))
        self._interference = np.zeros((len(self._ids), subchannels))
        self._interference_at_uavs = np.zeros((uavs, subchannels))
        self._cu_loss_db = config.ground_radios["cu"].cell_loss_db
        self._cu_cells = config.medium.channel.strongest(self._cu_loss_db)  # CUs never move.
        self.cu_rate_sums = np.zeros(len(self._cu_cells))

    def measure(self, slot: int, uavs: Sequence[int], positions_m: Floats) -> Measurements:
        """Measure a slot's beacons, once. A new UAV attaches to the strongest cell."""
        channel, rows = self._medium.channel, self._rows_of(uavs)
        obstruction_db = self._medium.obstruction_db(places := Places("uav", positions_m))
        loss_db = channel.loss_db(places) + obstruction_db
        serving = self._serving[rows]
        targets = serving = np.where(serving == UNATTACHED, channel.strongest(loss_db), serving)
        self._serving[rows] = serving
        if len(self._ids) > 1:
            targets = self._trigger.targets(rows, channel.rsrp_dbm(loss_db), serving)
        interrupted_s = np.array([self._interrupted_s(uav, slot) for uav in uavs])
        return Measurements(
            ids=self._ids,
            serving=serving,
            of_uavs=targets,
            of_cus=self._cu_cells,
            uav_loss_db=loss_db,
            cu_loss_db=self._cu_loss_db,
            obstruction_db=obstruction_db,
            interference=self._interference,
            interference_at_uavs=self._interference_at_uavs[rows],
            airtime_if_kept=1 - interrupted_s / self._slot_s,
            airtime_if_moved=max(1 - self._settings.interruption_s / self._slot_s, 0.0),
        )

    def hand_over(self, slot: int, uavs: Sequence[int], columns: Ints) -> None:
        """Move each UAV to the cell in that column, unless it is there already."""
        rows = self._rows_of(uavs)
        for index in np.flatnonzero(self._serving[rows] != columns).tolist():
            uav, row = uavs[index], rows[index]
            source, target = self._ids[self._serving[row]], self._ids[columns[index]]
            self._latest[uav] = Handover(slot, source, self._is_ping_pong(uav, slot, target))
            self._serving[row] = columns[index]
            self._trigger.restart(row)
            how = "back" if self._latest[uav].is_ping_pong else "over"
            self._log(HandedOver(f"UAV {uav} is handed {how} from cell {source} to {target}", uav))

    def hear(self, reception: Reception) -> None:
        """Measure the slot's interference, for the next slot's decisions."""
        if len(self._ids) > 1:
            rows = self._rows_of(reception.radios.users["uav"].ids)
            self._interference = reception.foreign_at_cells()
            at_uavs = reception.foreign_at(reception.radios.rows("uav"), self._serving[rows])
            self._interference_at_uavs[rows] = at_uavs

    def describe(self, record: SlotRecord) -> None:
        self.cu_rate_sums += [cu.rate for cu in record.cus]
        for uav, column in zip(record.uavs, self._serving.tolist(), strict=True):
            uav.cell = None if column == UNATTACHED else self._ids[column]
            if uav.downlink_sinr_db is not None:
                uav.no_coverage = uav.downlink_sinr_db < self._settings.min_sinr_db
            if latest := self._latest.get(uav.id):
                uav.interrupted_s = self._interrupted_s(uav.id, record.slot)
                if latest.slot == record.slot:
                    uav.handover_from, uav.ping_pong = latest.source, latest.is_ping_pong

    def restore_slot(self, record: SlotRecord) -> None:
        """Restore the serving cells. The timers and the measured interference begin anew."""
        self.cu_rate_sums += [cu.rate for cu in record.cus]
        for uav in record.uavs:
            if uav.cell is not None:
                self._serving[self._rows[uav.id]] = self._ids.index(uav.cell)
            if uav.handover_from is not None:
                self._latest[uav.id] = Handover(record.slot, uav.handover_from, uav.ping_pong)

    def _rows_of(self, uavs: Sequence[int]) -> Ints:
        return np.array([self._rows[uav] for uav in uavs], dtype=np.int64)

    def _interrupted_s(self, uav: int, slot: int) -> float:
        """Work out a slot's part of an interruption, which begins with the handover's slot."""
        if uav not in self._latest:
            return 0.0
        left_s = self._settings.interruption_s - (slot - self._latest[uav].slot) * self._slot_s
        return min(max(left_s, 0.0), self._slot_s)

    def _is_ping_pong(self, uav: int, slot: int, target: int) -> bool:
        if not (latest := self._latest.get(uav)):
            return False
        window_s = max(self._settings.ping_pong_s, self._slot_s)  # No return can be quicker.
        stay_s = (slot - latest.slot) * self._slot_s
        return target == latest.source and stay_s <= window_s + 1e-9
