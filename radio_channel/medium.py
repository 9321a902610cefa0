"""The medium: what the channel really does, including what no scheduler can foresee."""

import numpy as np

from radio_channel.arrays import Bools, Floats, are_equal, at_cells, read_only
from radio_channel.channel import Channel
from radio_channel.models.fading import rician_gains
from radio_channel.obstruction import Obstruction
from radio_channel.sinr import Reception, Transmissions

FADING_STREAM = 2  # keeps these draws apart from others of the same seed


class Medium:
    """The channel with its obstructions and fading. It decides what a slot really carries."""

    def __init__(self, channel: Channel, seed: int) -> None:
        self.channel = channel
        self._radio = channel.radio
        self._seed = seed
        sites = list(dict.fromkeys(cell.site for cell in channel.cells))
        self._obstructions = {
            cell.position_m: Obstruction(cell.model, seed, sites.index(cell.site))
            for cell in channel.cells
        }
        self._last: tuple[Floats, Floats] | None = None  # positions, and their obstruction
        self.cu_loss_db = self._ground_loss_db(channel.cus_m)
        self.sensor_loss_db = self._ground_loss_db(channel.sensors_m)
        self.cu_cells = channel.strongest(self.cu_loss_db)  # CUs never move, and keep their cells.

    def obstruction_db(self, positions_m: Floats) -> Floats:
        """A UAV's loss over the mean to each cell. The BS can measure it on the beacon."""
        # It is slow with many sites, and a slot's beacons come from where the last slot ended.
        if not (self._last and are_equal(positions_m, self._last[0])):
            self._last = positions_m.copy(), read_only(self._obstruction_db(positions_m, True))
        return self._last[1]

    def _ground_loss_db(self, ground_m: Floats) -> Floats:
        obstruction_db = self._obstruction_db(ground_m, self.channel.model.cus_have_los)
        return read_only(self.channel.ground_loss_db(ground_m) + obstruction_db)

    def _obstruction_db(self, positions_m: Floats, can_have_los: bool) -> Floats:
        cells, draws_los = self.channel.cells, can_have_los and self._radio.los == "drawn"
        loss_db = np.zeros((*positions_m.shape[:-1], len(cells)))
        if draws_los or self._radio.shadowing:
            by_antenna = {
                antenna_m: obstruction.losses_db(positions_m, draws_los)
                for antenna_m, obstruction in self._obstructions.items()
            }
            for column, cell in enumerate(cells):
                blockage_db, shadowing_db = by_antenna[cell.position_m]
                # A radio map already shows where the line of sight is blocked.
                unmapped = 1 - cell.map_weight(positions_m)
                loss_db[..., column] = blockage_db * unmapped + shadowing_db
        return loss_db

    def uav_loss_db(self, positions_m: Floats) -> Floats:
        """To each cell, with all but the fading."""
        return self.channel.uav_loss_db(positions_m) + self.obstruction_db(positions_m)

    def beacon_snr_db(self, positions_m: Floats) -> Floats:
        """At the strongest cell, from positions of shape (UAVs, 3)."""
        loss_db = self.uav_loss_db(positions_m)
        return self.channel.snr_db(at_cells(loss_db, self.channel.strongest(loss_db)))

    def carry(
        self, slot: int, uavs_m: Floats, transmissions: Transmissions, present: Bools | None = None
    ) -> Reception:
        """What is heard in this slot, with the UAVs where they really are.

        `present` says which of the run's UAVs have a row, if not all do.
        """
        loss_db = np.concatenate([self.uav_loss_db(uavs_m), self.cu_loss_db, self.sensor_loss_db])
        at_relays = self.channel.snr_at_receivers(uavs_m, transmissions)
        snr = np.concatenate([self.channel.snr(loss_db), at_relays], axis=1)
        present = np.ones(len(uavs_m), dtype=bool) if present is None else present
        fading = self._fading(slot, transmissions, present) if self._radio.fading else 1.0
        return Reception(transmissions, snr, fading)

    def from_other_cells_at_uavs(self, uavs_m: Floats, transmissions: Transmissions) -> Floats:
        """(UAVs, subchannels): what each UAV hears of the radios that other cells serve."""
        sending, cells, powers = (
            transmissions.sending,
            transmissions.cells,
            transmissions.powers,
        )
        is_foreign = cells[:, None] != cells[: len(uavs_m)]
        heard = self.channel.all_snr_at_uavs(uavs_m, uavs_m) * is_foreign
        totals: Floats = heard.T @ (sending * powers[:, None])
        return totals

    def capacity_bytes(self, rate: float, duration_s: float) -> int:
        return int(rate * self._radio.subchannel_hz * duration_s / 8)

    def _fading(self, slot: int, transmissions: Transmissions, present: Bools) -> Floats:
        """Drawn for every radio of the run, so that every scheduler meets the same fading."""
        # These keys give the first cell and the relays the draws that release 1 gave them.
        receivers = [(0, column) if column else (0,) for column in range(len(self.channel.cells))]
        receivers += [
            (uav + 1,) for uav in np.flatnonzero(present)[transmissions.receivers].tolist()
        ]
        on_the_ground = len(transmissions.sending) - present.sum()
        has_row = np.append(present, np.ones(on_the_ground, dtype=bool))
        sending, gains = np.zeros((len(has_row), transmissions.sending.shape[1]), dtype=bool), []
        sending[has_row] = transmissions.sending
        for receiver in receivers:
            random = np.random.default_rng([self._seed, FADING_STREAM, slot, *receiver])
            gains.append(rician_gains(self._radio.rician_k_db, sending.shape, random)[sending])
        return np.column_stack(gains)
