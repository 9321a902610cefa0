"""What the cells know of their links at the start of a slot. A scheduler has it as `view.cells`."""

from dataclasses import dataclass

import numpy as np

from radio_channel.arrays import Floats, Ints, freeze_arrays


@dataclass(frozen=True, eq=False)
class Measurements:
    """Read-only. A cell is given by its column in `ids`. Interference is relative to the noise."""

    ids: tuple[int, ...]
    serving: Ints  # (UAVs,): each UAV's cell so far
    of_uavs: Ints  # (UAVs,): its cell in this slot by the A3 rule, unless the scheduler chooses
    of_cus: Ints  # (CUs,)
    uav_loss_db: Floats  # (UAVs, cells): measured on the beacon
    cu_loss_db: Floats  # (CUs, cells)
    obstruction_db: Floats  # (UAVs, cells): how far the measured loss is over the mean
    interference: Floats  # (cells, subchannels): from other cells' radios, in the last slot
    interference_at_uavs: Floats  # (UAVs, subchannels): the same, as each UAV heard it
    airtime_if_kept: Floats  # (UAVs,): the share of this slot that an earlier handover leaves
    airtime_if_moved: float  # the share that a handover in this slot leaves

    def __post_init__(self) -> None:
        freeze_arrays(self)

    def airtime(self, uav_cells: Ints) -> Floats:
        return np.where(uav_cells == self.serving, self.airtime_if_kept, self.airtime_if_moved)

    def of_cell(self, column: int, uavs: Ints, cus: Ints) -> "Measurements":
        """What one cell knows of the UAVs and CUs in those rows, which it serves."""
        return Measurements(
            ids=(self.ids[column],),
            serving=np.zeros_like(uavs),
            of_uavs=np.zeros_like(uavs),
            of_cus=np.zeros_like(cus),
            uav_loss_db=self.uav_loss_db[uavs, column, None],
            cu_loss_db=self.cu_loss_db[cus, column, None],
            obstruction_db=self.obstruction_db[uavs, column, None],
            interference=self.interference[None, column],
            interference_at_uavs=self.interference_at_uavs[uavs],
            airtime_if_kept=self.airtime(self.of_uavs)[uavs],
            airtime_if_moved=self.airtime_if_moved,
        )
