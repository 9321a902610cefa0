"""The mean channel between all radios: what a BS can know without measuring."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from radio_channel.arrays import Floats, Ints, freeze_arrays, from_db, to_db
from radio_channel.cells import Cell
from radio_channel.models.path_loss import PathLoss
from radio_channel.power_control import PowerControl
from radio_channel.settings import RadioSettings
from radio_channel.sinr import DIRECT, Transmissions, sinr
from uav2x_common.geometry.path import Vector

SUBCARRIER_HZ = 15e3  # the width of a resource element


@dataclass(frozen=True, eq=False)
class Channel:
    """The cells, with the CUs and sensors among them. Losses have the cells on the last axis.

    An SNR is linear, and for a sender at `radio.tx_power_dbm`. The channel is read-only, because
    the schedulers and the medium share it.
    """

    cells: tuple[Cell, ...]
    cus_m: Floats
    sensors_m: Floats
    power_control: PowerControl

    def __post_init__(self) -> None:
        freeze_arrays(self)

    @property
    def model(self) -> PathLoss:
        """For the links between users, which no cell has a part in."""
        return self.cells[0].model

    @property
    def radio(self) -> RadioSettings:
        return self.model.radio

    @cached_property
    def cell_ids(self) -> tuple[int, ...]:
        return tuple(cell.id for cell in self.cells)

    def of_cell(self, column: int, cus: Ints, sensors: Ints) -> "Channel":
        places = {"cus_m": self.cus_m[cus], "sensors_m": self.sensors_m[sensors]}
        return Channel((self.cells[column],), power_control=self.power_control, **places)

    def uav_loss_db(self, uavs_m: Floats) -> Floats:
        return self._coupling_loss_db(uavs_m, lambda model: model.uav_to_bs_db(uavs_m))

    def ground_loss_db(self, ground_m: Floats) -> Floats:
        """From CUs or sensors."""
        return self._coupling_loss_db(ground_m, lambda model: model.cu_to_bs_db(ground_m))

    def snr(self, loss_db: Floats) -> Floats:
        return from_db(self.snr_db(loss_db))

    def snr_db(self, loss_db: Floats) -> Floats:
        return self.radio.tx_power_dbm - self.radio.noise_dbm - loss_db

    def u2u_snr(self, senders_m: Floats, receivers_m: Floats) -> Floats:
        return self.snr(self.model.uav_to_uav_db(senders_m, receivers_m))

    def cu_to_uav_snr(self, receivers_m: Floats) -> Floats:
        """Shape (CUs, ...) for receivers of shape (..., 3)."""
        cus_m = self.cus_m.reshape(-1, *[1] * (receivers_m.ndim - 1), 3)
        return self.snr(self.model.cu_to_uav_db(cus_m, receivers_m))

    def snr_at_uavs(self, uavs_m: Floats, receivers_m: Floats) -> Floats:
        """From every UAV and then every CU (rows) to each receiver (columns)."""
        if not len(receivers_m):
            return np.zeros((len(uavs_m) + len(self.cus_m), 0))
        from_uavs = self.u2u_snr(uavs_m[:, None], receivers_m[None])
        return np.concatenate([from_uavs, self.cu_to_uav_snr(receivers_m)])

    def all_snr_at_uavs(self, uavs_m: Floats, receivers_m: Floats) -> Floats:
        """As `snr_at_uavs`, with rows for the sensors too."""
        snr = self.snr_at_uavs(uavs_m, receivers_m)
        if not len(self.sensors_m):
            return snr
        from_sensors = self.snr(self.model.cu_to_uav_db(self.sensors_m[:, None], receivers_m[None]))
        return np.concatenate([snr, from_sensors])

    def snr_at_receivers(self, uavs_m: Floats, transmissions: Transmissions) -> Floats:
        """From every transmitter to each UAV at the end of a link. With none in use, zeros do."""
        targets, receivers = transmissions.targets, transmissions.receivers
        if not transmissions.sending[targets != DIRECT].any():
            return np.zeros((len(targets), len(receivers)))
        return self.all_snr_at_uavs(uavs_m, uavs_m[receivers])

    def rsrp_dbm(self, loss_db: Floats) -> Floats:
        """The reference signal received power: each cell's, on one resource element."""
        return self._reference_powers_dbm - loss_db

    def downlink_sinr_db(self, loss_db: Floats, serving: Ints) -> Floats:
        """While every cell sends on every subchannel, which 3GPP calls the geometry."""
        subcarriers = self.radio.subchannel_hz / SUBCARRIER_HZ
        snr = from_db(self.rsrp_dbm(loss_db) - self.radio.noise_dbm) * subcarriers
        is_serving = serving[..., None] == np.arange(len(self.cells))
        return to_db(sinr((snr * is_serving).sum(axis=-1), (snr * ~is_serving).sum(axis=-1)))

    def strongest(self, loss_db: Floats) -> Ints:
        """The column of the cell with the highest RSRP."""
        columns: Ints = self.rsrp_dbm(loss_db).argmax(axis=-1)
        return columns

    @cached_property
    def _reference_powers_dbm(self) -> Floats:
        return np.array([cell.settings.reference_power_dbm for cell in self.cells])

    def _coupling_loss_db(
        self, positions_m: Floats, path_loss_db: Callable[[PathLoss], Floats]
    ) -> Floats:
        loss_db = np.empty((*positions_m.shape[:-1], len(self.cells)))
        by_antenna: dict[Vector, Floats] = {}
        for column, cell in enumerate(self.cells):
            if cell.position_m not in by_antenna:
                by_antenna[cell.position_m] = path_loss_db(cell.model)
            loss_db[..., column] = cell.coupling_loss_db(positions_m, by_antenna[cell.position_m])
        return loss_db
