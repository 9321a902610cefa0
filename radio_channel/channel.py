"""Mean signal-to-noise ratios between the radios of a cell."""

import numpy as np

from radio_channel.arrays import Floats, from_db
from radio_channel.models.path_loss import PathLoss


class Channel:
    """A path-loss model with the CUs placed in it. Powers are linear, and relative to the noise."""

    def __init__(self, model: PathLoss, cus_m: Floats) -> None:
        self.model = model
        self.radio = model.radio
        self.cus_m = cus_m
        self.cu_snr = self._snr(model.cu_to_bs_db(cus_m))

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
