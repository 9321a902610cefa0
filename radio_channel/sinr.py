"""The signal to interference and noise ratio (SINR) at every receiver in one slot, and the rates.

Powers are linear, and relative to the noise on one subchannel. Transmitters are numbered by row:
the UAVs, and then the CUs. All array code takes the formulas from here. The compiled searches in
`bs_controller.schedulers.solvers` have scalar forms of their own, which tests hold against these.
"""

import numpy as np

from radio_channel.arrays import Bools, Floats, Ints

DIRECT = -1  # in place of a relay: the transmitter sends to the BS
RATE_TOLERANCE = 1e-9


def sinr(signal: Floats, interference: Floats | float = 0.0) -> Floats:
    return signal / (1 + interference)


def shannon_rate(signal: Floats, interference: Floats | float = 0.0) -> Floats:
    """log2(1 + SINR), in bit/s/Hz on one subchannel."""
    return np.log2(1 + sinr(signal, interference))


class Reception:
    """What each transmitter's receiver hears on each subchannel, with all interference.

    `sending` has shape (transmitters, subchannels), and `relays` has a row number or DIRECT for
    each UAV. `at_bs` has shape (transmitters, subchannels or 1). `at_relays` has shape
    (transmitters, U2U links, subchannels or 1), with the links in the order of their senders.
    """

    def __init__(self, sending: Bools, relays: Ints, at_bs: Floats, at_relays: Floats) -> None:
        self._senders = np.flatnonzero(relays != DIRECT)
        self._relays = relays
        self._at_bs = at_bs * sending
        self._at_relays = at_relays * sending[:, None]
        links = np.arange(len(self._senders))

        self.signal = self._at_bs.copy()
        self.signal[self._senders] = self._at_relays[self._senders, links]
        self._at_relays[self._senders, links] = 0
        interference = np.empty_like(self.signal)
        interference[:] = self._at_bs[self._senders].sum(axis=0)
        interference[self._senders] = self._at_relays.sum(axis=0)

        # A relay hears nothing on a subchannel on which it sends.
        interference[self._senders] += np.where(sending[relays[self._senders]], np.inf, 0.0)

        self.sinr = sinr(self.signal, interference)
        self.rates: Floats = shannon_rate(self.signal, interference).sum(axis=1)
        self.sum_rate = float(self.rates.sum() - self.rates[self._senders].sum())

    def served(self, min_u2u_rate: float) -> int:
        """How many U2U links reach R0."""
        return int((self.rates[self._senders] >= min_u2u_rate - RATE_TOLERANCE).sum())

    def interferers(self, row: int, subchannel: int) -> dict[int, float]:
        """The power of each other transmitter at this one's receiver, by row."""
        if row < len(self._relays) and self._relays[row] != DIRECT:
            powers = self._at_relays[:, np.searchsorted(self._senders, row), subchannel]
        else:
            powers = self._at_bs[:, subchannel]
        return {int(other): float(powers[other]) for other in powers.nonzero()[0] if other != row}
