"""The medium: what the channel really does, including what no scheduler can foresee."""

import numpy as np

from radio_channel.arrays import Bools, Floats, Ints, from_db, to_db
from radio_channel.channel import Channel
from radio_channel.models.fading import rician_gains
from radio_channel.models.shadowing import ShadowingField
from radio_channel.sinr import DIRECT, Reception

SHADOWING_STREAM, FADING_STREAM = 1, 2  # keep these draws apart from others of the same seed


class Medium:
    """The channel with its shadowing and fading. It decides what a slot really carries."""

    def __init__(self, channel: Channel, seed: int) -> None:
        self.channel = channel
        self._radio = channel.radio
        self._seed = seed
        self._field = ShadowingField(
            self._radio.shadowing_distance_m, np.random.default_rng([seed, SHADOWING_STREAM])
        )
        self.cu_snr = channel.cu_snr * self.shadowing(channel.cus_m)

    def shadowing(self, positions_m: Floats) -> Floats:
        """The gain on the link to the BS. The BS can measure it where a beacon comes from."""
        if not self._radio.shadowing:
            return np.ones(positions_m.shape[:-1])
        deviation_db: Floats | float | None = self._radio.shadowing_db
        if deviation_db is None:
            deviation_db = self.channel.model.shadowing_db(positions_m)
        return from_db(deviation_db * self._field.at(positions_m))

    def beacon_snr_db(self, positions_m: Floats) -> Floats:
        return to_db(self.channel.uplink_snr(positions_m) * self.shadowing(positions_m))

    def carry(self, slot: int, uavs_m: Floats, sending: Bools, relays: Ints) -> Reception:
        """What is heard in this slot, with the UAVs where they really are."""
        uplink = self.channel.uplink_snr(uavs_m) * self.shadowing(uavs_m)
        at_bs = np.concatenate([uplink, self.cu_snr])[:, None]
        receivers = relays[relays != DIRECT]
        at_relays = self.channel.snr_at_uavs(uavs_m, uavs_m[receivers])[:, :, None]
        if self._radio.fading:
            at_bs = at_bs * self._fading(slot, DIRECT, sending.shape)
            if len(receivers):
                fading = [self._fading(slot, relay, sending.shape) for relay in receivers]
                at_relays = at_relays * np.stack(fading, axis=1)
        return Reception(sending, relays, at_bs, at_relays)

    def capacity_bytes(self, rate: float, duration_s: float) -> int:
        return int(rate * self._radio.subchannel_hz * duration_s / 8)

    def _fading(self, slot: int, receiver: int, shape: tuple[int, ...]) -> Floats:
        """Drawn for each slot and receiver, so that every scheduler meets the same fading."""
        random = np.random.default_rng([self._seed, FADING_STREAM, slot, receiver + 1])
        return rician_gains(self._radio.rician_k_db, shape, random)
