"""The signal to interference and noise ratio (SINR) at every receiver in one slot, and the rates.

Powers are linear, and relative to the noise on one subchannel. Transmitters are numbered by row:
the UAVs, the CUs, and then the ground sensors. Receivers are numbered by column: the cells, and
then the UAV at the end of each other link, in the order of the senders.

All array code takes the formulas from here. The compiled searches in
`bs_controller.algorithms.solvers` have scalar forms, which tests hold against these.
"""

from typing import NamedTuple

import numpy as np

from radio_channel.arrays import Bools, Floats, Ints

DIRECT = -1  # in place of a relay: the transmitter sends to its cell
RATE_TOLERANCE = 1e-9
NO_SENSORS = np.zeros(0, dtype=np.int64)


def sinr(signal: Floats, interference: Floats | float = 0.0) -> Floats:
    return signal / (1 + interference)


def shannon_rate(signal: Floats, interference: Floats | float = 0.0) -> Floats:
    """log2(1 + SINR), in bit/s/Hz on one subchannel."""
    return np.log2(1 + sinr(signal, interference))


class Transmissions(NamedTuple):
    """Who sends what in one slot. No cell has two uplinks on one subchannel."""

    sending: Bools  # (transmitters, subchannels)
    relays: Ints  # (UAVs,): a row, or DIRECT
    cells: Ints  # (transmitters,): the column of the serving cell
    powers: Floats  # (transmitters,): on each subchannel, as a share of radio.tx_power_dbm
    airtime: Floats  # (transmitters,): the share of the slot that a handover leaves to an uplink
    collectors: Ints = NO_SENSORS  # (sensors,): the row of the UAV that it sends to, or DIRECT

    @property
    def targets(self) -> Ints:
        """For each transmitter, the row of the UAV that it sends to, or DIRECT."""
        targets = np.full(len(self.sending), DIRECT)
        targets[: len(self.relays)] = self.relays
        targets[len(targets) - len(self.collectors) :] = self.collectors
        return targets

    @property
    def receivers(self) -> Ints:
        """The rows of those UAVs alone."""
        rows: Ints = (targets := self.targets)[targets != DIRECT]
        return rows


class Reception:
    """What each transmitter's receiver hears on each subchannel, with all interference.

    `snr` has shape (transmitters, receivers). A link is one transmitter on one subchannel, in the
    order of `sending.nonzero()`, and `fading` has shape (links, receivers). `outside` is the
    interference from transmitters that have no row, of shape (receivers, subchannels). The work
    grows with links times receivers.
    """

    def __init__(
        self,
        transmissions: Transmissions,
        snr: Floats,
        fading: Floats | float = 1.0,
        outside: Floats | float = 0.0,
    ) -> None:
        sending, relays, self._cells, powers, airtime, _ = transmissions
        targets = transmissions.targets
        (self._senders,) = (targets != DIRECT).nonzero()
        (self._u2u_senders,) = (relays != DIRECT).nonzero()
        self._cell_count = snr.shape[1] - len(self._senders)
        self._columns = self._cells.copy()
        self._columns[self._senders] = self._cell_count + np.arange(len(self._senders))
        self._subchannel_count = sending.shape[1]
        self._rows, self._subchannels = sending.nonzero()

        # Each link's power at each receiver. Once its own is taken out, the rest is interference.
        self._leaks = snr[self._rows] * powers[self._rows, None] * fading
        own = np.arange(len(self._rows)), self._columns[self._rows]
        self.signal = np.zeros(sending.shape)
        self.signal[sending] = self._leaks[own]
        self._leaks[own] = 0
        self.interference = (self._by_subchannel(self._leaks) + outside)[self._columns]

        # A relay hears nothing on a subchannel on which it sends.
        self.interference[self._senders] += np.where(sending[targets[self._senders]], np.inf, 0.0)

        self.sinr = sinr(self.signal, self.interference)
        full_rates = shannon_rate(self.sinr).sum(axis=1)
        self.rates: Floats = full_rates * np.where(self._columns < self._cell_count, airtime, 1.0)
        self.sum_rate = float(self.rates.sum() - self.rates[self._senders].sum())

    def served(self, min_u2u_rate: float) -> int:
        """How many U2U links reach R0."""
        return int((self.rates[self._u2u_senders] >= min_u2u_rate - RATE_TOLERANCE).sum())

    def interferers(self, row: int, subchannel: int) -> dict[int, float]:
        """The power of each other transmitter at this one's receiver, by row."""
        powers = self._leaks[:, self._columns[row]]
        links = np.flatnonzero((self._subchannels == subchannel) & (powers > 0))
        return dict(zip(self._rows[links].tolist(), powers[links].tolist(), strict=True))

    def from_other_cells(self) -> Floats:
        """(cells, subchannels): what each cell heard of the radios that other cells serve."""
        is_foreign = self._cells[self._rows, None] != np.arange(self._cell_count)
        return self._by_subchannel(self._leaks[:, : self._cell_count] * is_foreign)

    def _by_subchannel(self, powers: Floats) -> Floats:
        """Adds up (links, receivers) into (receivers, subchannels)."""
        totals = np.zeros((self._subchannel_count, powers.shape[1]))
        np.add.at(totals, self._subchannels, powers)
        return totals.T
