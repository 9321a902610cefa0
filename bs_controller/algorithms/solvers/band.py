"""The owner of each subchannel in each cell of a network, and what the owners receive and cause."""

import numpy as np

from bs_controller.algorithms.delivery import share_among_cus
from bs_controller.scheduling.view import View
from radio_channel.arrays import Bools, Floats, Ints, from_db
from radio_channel.sinr import shannon_rate

VACANT = -1


class Band:
    """It starts with only CUs, which share each cell as under `delivery`. UAVs then displace them.

    `owners`, `signal` and `interference` have the shape (cells, subchannels). Rows number the UAVs
    and then the CUs, as in a `RadioTable`. Arrays by row end with zeros, for VACANT.
    """

    def __init__(self, view: View, speeds_mps: Floats) -> None:
        self._uavs, self._subchannels = len(view.uav_ids), view.radio.subchannels
        self._cu_owners = _shared_among_cus(view)
        self.owners = self._cu_owners.copy()
        loss_db = view.radios_at(speeds_mps).cell_loss_db()
        snr = view.channel.snr(loss_db[: self._uavs + len(view.cu_ids)])
        self.snr = np.vstack([snr, np.zeros(len(view.cells.ids))])
        only_cus = view.idle()
        only_cus.uav_subchannels, only_cus.cu_subchannels = self.sending()
        powers_dbm = view.links(only_cus).powers_dbm[: len(snr)]
        self.powers = np.append(from_db(powers_dbm - view.radio.tx_power_dbm), 0.0)
        self.signal, self.interference = np.zeros((2, *self.owners.shape))
        self._update(np.arange(self._subchannels))

    def rates(self, more_interference: Floats | float = 0.0) -> Floats:
        return shannon_rate(self.signal, self.interference + more_interference)

    def is_open(self, cell: int) -> Bools:
        """Which of its subchannels no UAV has."""
        is_open: Bools = (self.owners[cell] == VACANT) | (self.owners[cell] >= self._uavs)
        return is_open

    def place(self, uav: int, cell: int, subchannels: Ints, power: float) -> None:
        self.powers[uav] = power
        self.owners[cell, subchannels] = uav
        self._update(subchannels)

    def remove(self, uav: int) -> None:
        is_its = self.owners == uav
        self.owners[is_its] = self._cu_owners[is_its]
        self._update(np.flatnonzero(is_its.any(axis=0)))

    def sending(self) -> tuple[Bools, Bools]:
        """The subchannels of the UAVs, and of the CUs."""
        sending = np.zeros((len(self.snr), self._subchannels), dtype=bool)
        sending[self.owners, np.arange(self._subchannels)] = True
        return sending[: self._uavs], sending[self._uavs : -1]

    def _update(self, subchannels: Ints) -> None:
        owners, cells = self.owners[:, subchannels], np.arange(len(self.owners))
        # [the sender's cell, subchannel, the cell that hears it]
        received = self.snr[owners] * self.powers[owners, None]
        self.signal[:, subchannels] = received[cells, :, cells]
        received[cells, :, cells] = 0
        self.interference[:, subchannels] = received.sum(axis=0).T


def _shared_among_cus(view: View) -> Ints:
    radio = view.radio
    owners = np.full((len(view.cells.ids), radio.subchannels), VACANT)
    for cell, in_cell in enumerate(owners):
        cus = np.flatnonzero(view.cells.of_cus == cell)
        room = np.full(len(cus), radio.max_subchannels)
        counts = share_among_cus(radio.subchannels, room, view.cu_rate_sums[cus])
        in_cell[: counts.sum()] = len(view.uav_ids) + np.repeat(cus, counts)
    return owners
