"""The serving cells, the handovers between them, and the interference that each cell measures."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bs_controller.cells.a3 import A3Trigger
from bs_controller.cells.measurements import Measurements
from bs_controller.records import Log, UavRecord
from bs_controller.run_config import RunConfig
from radio_channel.arrays import Floats, Ints
from radio_channel.sinr import Reception, Transmissions

UNATTACHED = -1


class Handover(NamedTuple):
    slot: int
    source: int  # the ID of the cell that the UAV left
    is_ping_pong: bool


class CellState:
    """A handover changes only which cell's antenna hears a UAV, and costs it some airtime.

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

    def measure(self, slot: int, uavs: Sequence[int], positions_m: Floats) -> Measurements:
        """Call it once in each slot, with the beacons. A new UAV attaches to the strongest cell."""
        channel, rows = self._medium.channel, self._rows_of(uavs)
        obstruction_db = self._medium.obstruction_db(positions_m)
        loss_db = channel.uav_loss_db(positions_m) + obstruction_db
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
            of_cus=self._medium.cu_cells,
            uav_loss_db=loss_db,
            cu_loss_db=self._medium.cu_loss_db,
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
            self._log("handover", f"UAV {uav} is handed {how} from cell {source} to {target}", uav)

    def hear(
        self, uavs: Sequence[int], uavs_m: Floats, transmissions: Transmissions, heard: Reception
    ) -> None:
        """Measure the slot's interference, for the next slot's decisions."""
        if len(self._ids) > 1:
            self._interference = heard.from_other_cells()
            at_uavs = self._medium.from_other_cells_at_uavs(uavs_m, transmissions)
            self._interference_at_uavs[self._rows_of(uavs)] = at_uavs

    def describe(self, slot: int, records: Mapping[int, UavRecord]) -> None:
        """Completes records that have their downlink SINR."""
        for uav, column in zip(self._rows, self._serving.tolist(), strict=True):
            record = records[uav]
            record.cell = None if column == UNATTACHED else self._ids[column]
            if record.downlink_sinr_db is not None:
                record.no_coverage = record.downlink_sinr_db < self._settings.min_sinr_db
        for uav, latest in self._latest.items():
            records[uav].interrupted_s = self._interrupted_s(uav, slot)
            if latest.slot == slot:
                records[uav].handover_from = latest.source
                records[uav].ping_pong = latest.is_ping_pong

    def restore(self, slot: int, last: UavRecord) -> None:
        """After a restart of the BS. Its timers and its measured interference begin anew."""
        if last.cell is not None:
            self._serving[self._rows[last.id]] = self._ids.index(last.cell)
        if last.handover_from is not None:
            self._latest[last.id] = Handover(slot, last.handover_from, last.ping_pong)

    def _rows_of(self, uavs: Sequence[int]) -> Ints:
        return np.array([self._rows[uav] for uav in uavs], dtype=np.int64)

    def _interrupted_s(self, uav: int, slot: int) -> float:
        """An interruption begins with the handover's slot, and may outlast it."""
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
