"""Builds the scheduler's view of a slot from what the BS knows."""

from collections.abc import Sequence

import numpy as np

from bs_controller.cells.cell_state import CellState
from bs_controller.data.transfers import Transfers
from bs_controller.run_config import RunConfig
from bs_controller.scheduling.prediction import PathTable, PositionPredictor
from bs_controller.scheduling.view import View
from bs_controller.uav_state import UavState
from radio_channel.arrays import Floats


class ViewBuilder:
    def __init__(self, config: RunConfig, transfers: Transfers, cells: CellState) -> None:
        self._cells = cells
        self._config = config
        self._transfers = transfers
        self._paths = PathTable(config.motions)

    def build(
        self, slot: int, uavs: Sequence[UavState], cu_rate_sums: Floats, duration_s: float
    ) -> View:
        """For the UAVs that can be scheduled, in a slot that ends `duration_s` from now."""
        config = self._config
        ids = tuple(uav.uav for uav in uavs)
        progress = [uav.beacon_progress for uav in uavs]
        least_mps, most_mps = self._speed_ranges_mps(slot, uavs, duration_s)
        lengths_m = np.array([uav.motion.path.length_m for uav in uavs])
        even_mps = lengths_m / (config.slots * config.slot_s)
        positions_m = np.array([uav.position_m for uav in uavs], dtype=float).reshape(-1, 3)
        delivered = np.array([self._transfers.sink.stored[uav] for uav in ids], dtype=np.int64)
        stream_ends = np.array([uav.stream.end for uav in uavs], dtype=np.int64)
        return View(
            slot=slot,
            slots=config.slots,
            slot_s=config.slot_s,
            settings=config.scheduling,
            channel=config.medium.channel,
            cells=self._cells.measure(slot, ids, positions_m),
            all_uav_ids=tuple(config.missions),
            all_cu_ids=config.cu_ids,
            uav_ids=ids,
            cu_ids=config.cu_ids,
            positions_m=positions_m,
            min_speeds_mps=least_mps,
            max_speeds_mps=most_mps,
            nominal_speeds_mps=np.clip(even_mps, least_mps, most_mps),
            sensed_bytes=np.array([uav.stream.sensed_bytes for uav in uavs], dtype=np.int64),
            delivered_bytes=delivered,
            backlog_bytes=np.maximum(stream_ends - delivered, 0),
            relayed_bytes=self._transfers.relayed_bytes(ids),
            cu_rate_sums=cu_rate_sums.copy(),
            predictor=PositionPredictor(self._paths, ids, progress, duration_s),
        )

    def _speed_ranges_mps(self, slot: int, uavs: Sequence[UavState], duration_s: float) -> Floats:
        """Two rows: the least and the greatest speeds with which each UAV finishes in time."""
        config = self._config
        # In realtime a grant comes a little late, or not at all, so one slot is kept in hand.
        spare_slots = 1 if config.clock == "realtime" else 0
        later_s = max(config.slots - slot - 1 - spare_slots, 0) * config.slot_s
        ranges_mps = [
            uav.motion.speed_range_mps(uav.beacon_progress, duration_s, later_s) for uav in uavs
        ]
        return np.reshape(ranges_mps, (-1, 2)).T
