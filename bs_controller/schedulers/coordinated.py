"""Protects the CUs of a whole network from the UAVs' interference.

A UAV has line of sight to dozens of cells, and spoils its subchannels in all of them. So each UAV
gets just the rate that empties its queue, wherever that costs the others least. The cost of a
subchannel is the rate that its users in every cell lose. One that a UAV has already spoilt costs
little, so UAVs gather on a few subchannels until they disturb each other too much.
"""

from typing import NamedTuple

import numpy as np

from bs_controller.schedulers.delivery import share_among_cus
from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.view import View
from radio_channel.arrays import Bools, Floats, Ints, from_db, to_db
from radio_channel.sinr import shannon_rate

VACANT = -1
PASSES = 2  # In the second, each UAV chooses again, knowing what all the others chose.
TARGET_SNRS_DB = np.arange(-9.0, 31.0, 3.0)  # at its own cell, from which a UAV's power follows
TRIMS_DB = np.arange(0.0, 3.0, 0.25)
NEAR_THE_BEST_DB = 3.0  # A cell with a weaker downlink than this could not keep the UAV.
HANDOVER_COST = 1.5  # Another cell must be this much cheaper.
LEAST_PRICE = 1.0  # of a UAV's rate, in the CUs' rate


class Choice(NamedTuple):
    """One UAV's cell, power and subchannels. Choices compare by their first two fields."""

    shortfall: float  # of its rate, under its queue
    cost: float
    cell: int
    power_dbm: float
    subchannels: Ints


class Coordinated:
    """It needs no relays. CUs share each cell as under `delivery`, with their own power control."""

    whole_network = True

    def decide(self, view: View) -> Decision:
        decision = view.idle()
        decision.speeds_mps = view.best_speeds_mps()
        queues = (view.backlog_bytes + view.relayed_bytes.sum(axis=0)) / view.bytes_per_rate
        band = _Band(view, decision)
        longest_first = np.argsort(-queues, kind="stable")[: np.count_nonzero(queues)].tolist()
        for uav in longest_first * PASSES:
            band.remove(uav)
            band.place(uav, band.cheapest(uav, queues[uav]), queues[uav])
        return band.fill(decision)


class _Band:
    """The owner of each subchannel in each cell, and what all owners receive and cause.

    Arrays have the shape (cells, subchannels). Rows number the UAVs and then the CUs, as in
    `radio_channel.sinr`, and arrays by row have a last one of zeros for VACANT.
    """

    def __init__(self, view: View, decision: Decision) -> None:
        self._view, self._radio = view, view.radio
        self._uavs, cells = len(view.uav_ids), len(view.cells.ids)
        self._cu_owners = self._share_cells(decision)
        self._owners = self._cu_owners.copy()
        self._cells = view.cells.serving.copy()
        snr = view.channel.snr(view.losses_db(decision.speeds_mps))
        self._snr = np.vstack([snr, np.zeros(cells)])
        self._powers = np.append(view.transmissions(decision).powers, 0.0)
        self._prices = np.ones(len(self._powers))  # what a row's lost rate costs
        self._signal, self._interference = np.zeros((2, *self._owners.shape))
        self._update(np.arange(self._radio.subchannels))
        rsrp_dbm = view.channel.rsrp_dbm(view.cells.uav_loss_db)
        self._may_serve = rsrp_dbm >= rsrp_dbm.max(axis=1, keepdims=True) - NEAR_THE_BEST_DB

    def cheapest(self, uav: int, queue: float) -> Choice:
        full_snr_db = float(to_db(self._snr[uav].max(keepdims=True))[0])
        backoffs_db = np.unique(np.minimum(TARGET_SNRS_DB - full_snr_db, 0.0))
        # From here on, the first axis is the power.
        leaks = from_db(backoffs_db)[:, None, None] * self._snr[uav][:, None]
        rates_now = shannon_rate(self._signal, self._interference)
        rates_then = shannon_rate(self._signal, self._interference + leaks)
        prices = self._prices[self._owners]
        harm = ((rates_now - rates_then) * prices).sum(axis=1)

        choices = []
        for cell in np.flatnonzero(self._may_serve[uav]).tolist():
            is_kept = cell == self._view.cells.serving[uav]
            rates = shannon_rate(leaks[:, cell], self._interference[cell])
            rates *= self._airtime(uav, cell) * ~self._is_a_uavs(cell)
            # The CU that gives up its subchannel also loses what the interference had left it.
            costs = (harm + rates_then[:, cell] * prices[cell]) * (1 if is_kept else HANDOVER_COST)
            choices += self._choices(
                cell, self._radio.tx_power_dbm + backoffs_db, rates, costs, queue
            )
        return self._trimmed(uav, min(choices, key=lambda choice: choice[:2]), queue)

    def place(self, uav: int, choice: Choice, queue: float) -> None:
        self._cells[uav] = choice.cell
        self._powers[uav] = 10 ** ((choice.power_dbm - self._radio.tx_power_dbm) / 10)
        # What it loses to a later UAV, it must buy again in the next slot.
        self._prices[uav] = max(choice.cost / max(queue - choice.shortfall, 1e-9), LEAST_PRICE)
        self._owners[choice.cell, choice.subchannels] = uav
        self._update(choice.subchannels)

    def remove(self, uav: int) -> None:
        is_its = self._owners == uav
        self._owners[is_its] = self._cu_owners[is_its]
        self._update(np.flatnonzero(is_its.any(axis=0)))

    def fill(self, decision: Decision) -> Decision:
        sending = np.zeros((len(self._powers), self._radio.subchannels), dtype=bool)
        sending[self._owners, np.arange(self._radio.subchannels)] = True
        decision.uav_subchannels, decision.cu_subchannels = np.split(sending[:VACANT], [self._uavs])
        decision.uav_cells = np.where(
            decision.uav_subchannels.any(axis=1), self._cells, self._view.cells.of_uavs
        )
        decision.uav_powers_dbm = self._radio.tx_power_dbm + to_db(self._powers[: self._uavs])
        return decision

    def _choices(
        self, cell: int, powers_dbm: Floats, rates: Floats, costs: Floats, queue: float
    ) -> list[Choice]:
        """For each power, the subchannels that cost least for their rate, until it has enough."""
        counts = np.arange(1, min(self._radio.max_subchannels, self._radio.subchannels) + 1)
        order = np.argsort((costs + 1e-9) / (rates + 1e-30), axis=1, kind="stable")[
            :, : len(counts)
        ]
        rates, costs = (np.take_along_axis(values, order, axis=1) for values in (rates, costs))
        sent_dbm = self._view.channel.power_control.sent_dbm(powers_dbm[:, None], counts)
        is_usable = (sent_dbm >= powers_dbm[:, None]) & (rates > 0)
        is_taken = is_usable & (rates.cumsum(axis=1) - rates < queue)
        shortfalls = np.maximum(queue - (rates * is_taken).sum(axis=1), 0.0).tolist()
        totals = (costs * is_taken).sum(axis=1).tolist()
        return [
            Choice(shortfalls[level], totals[level], cell, power_dbm, order[level, is_taken[level]])
            for level, power_dbm in enumerate(powers_dbm.tolist())
        ]

    def _trimmed(self, uav: int, choice: Choice, queue: float) -> Choice:
        """With the least power that is still enough, between two of the coarse steps."""
        powers_dbm = choice.power_dbm - TRIMS_DB
        signals = from_db(powers_dbm - self._radio.tx_power_dbm) * self._snr[uav, choice.cell]
        rates = shannon_rate(signals[:, None], self._interference[choice.cell, choice.subchannels])
        enough = int((rates.sum(axis=1) * self._airtime(uav, choice.cell) >= queue).sum())
        return choice._replace(power_dbm=float(powers_dbm[max(enough - 1, 0)]))

    def _airtime(self, uav: int, cell: int) -> float:
        """A UAV that is cut off for this whole slot is placed as it will be afterwards."""
        cells = self._view.cells
        is_kept = cell == cells.serving[uav]
        return float(cells.airtime_if_kept[uav] if is_kept else cells.airtime_if_moved) or 1.0

    def _is_a_uavs(self, cell: int) -> Bools:
        is_taken: Bools = (self._owners[cell] != VACANT) & (self._owners[cell] < self._uavs)
        return is_taken

    def _share_cells(self, decision: Decision) -> Ints:
        """Gives all subchannels to the CUs, in `decision` too, and returns their owners."""
        view, radio = self._view, self._radio
        owners = np.full((len(view.cells.ids), radio.subchannels), VACANT)
        for cell, in_cell in enumerate(owners):
            cus = view.rows_in(cell)[1]
            room = np.full(len(cus), radio.max_subchannels)
            takers = np.repeat(
                cus, share_among_cus(radio.subchannels, room, view.cu_rate_sums[cus])
            )
            decision.cu_subchannels[takers, np.arange(len(takers))] = True
            in_cell[: len(takers)] = self._uavs + takers
        return owners

    def _update(self, subchannels: Ints) -> None:
        owners, own = self._owners[:, subchannels], np.arange(len(self._owners))
        received = (
            self._snr[owners] * self._powers[owners, None]
        )  # [from cell, subchannel, at cell]
        self._signal[:, subchannels] = received[own, :, own]
        received[own, :, own] = 0
        self._interference[:, subchannels] = received.sum(axis=0).T
