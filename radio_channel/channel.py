"""Mean signal-to-noise ratios between the radios of a cell."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from radio_channel.arrays import Floats, from_db, read_only
from radio_channel.models.path_loss import PathLoss
from radio_channel.settings import RadioSettings


@dataclass(frozen=True, eq=False)
class Channel:
    """A path-loss model with the CUs placed in it. Powers are linear, and relative to the noise.

    It is read-only, because the schedulers and the medium share it.
    """

    model: PathLoss
    cus_m: Floats

    def __post_init__(self) -> None:
        read_only(self.cus_m)

    @property
    def radio(self) -> RadioSettings:
        return self.model.radio

    @cached_property
    def cu_snr(self) -> Floats:
        return read_only(self._snr(self.model.cu_to_bs_db(self.cus_m)))

    def uplink_snr(self, uavs_m: Floats) -> Floats:
        return self._snr(self.model.uav_to_bs_db(uavs_m))

    def u2u_snr(self, senders_m: Floats, receivers_m: Floats) -> Floats:
        return self._snr(self.model.uav_to_uav_db(senders_m, receivers_m))

    def cu_to_uav_snr(self, receivers_m: Floats) -> Floats:
        """Shape (CUs, ...) for receivers of shape (..., 3)."""
        cus_m = self.cus_m.reshape(-1, *[1] * (receivers_m.ndim - 1), 3)
        return self._snr(self.model.cu_to_uav_db(cus_m, receivers_m))

    def snr_at_uavs(self, uavs_m: Floats, receivers_m: Floats) -> Floats:
        """From every UAV and then every CU (rows) to each receiver (columns)."""
        from_uavs = self.u2u_snr(uavs_m[:, None], receivers_m[None])
        return np.concatenate([from_uavs, self.cu_to_uav_snr(receivers_m)])

    def _snr(self, loss_db: Floats) -> Floats:
        return from_db(self.radio.tx_power_dbm - self.radio.noise_dbm - loss_db)
