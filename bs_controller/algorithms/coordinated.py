"""Protects the CUs of a whole network from the UAVs' interference.

A UAV has line of sight to dozens of cells, and spoils its subchannels in all of them. So each UAV
gets just the rate that empties its queue, wherever that costs the others least. The cost of a
subchannel is the rate that its users in every cell lose. One that a UAV has already spoilt costs
little, so UAVs gather on a few subchannels until they disturb each other too much.
"""

import math
from typing import NamedTuple

import numpy as np

from bs_controller.algorithms.solvers.band import Band
from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.view import View
from radio_channel.arrays import Floats, Ints, from_db, to_db
from radio_channel.sinr import shannon_rate

PASSES = 2  # In the second, each UAV chooses again, knowing what all the others chose.
LEAST_SNR_DB = -9.0  # The power is halved from the full one, down to this SNR.
POWER_STEP_DB = 10 * math.log10(2)
TRIMS_DB = np.linspace(0, POWER_STEP_DB, 12, endpoint=False)
NEAR_THE_BEST_DB = 3.0  # A cell with a weaker downlink than this could not keep the UAV.
HANDOVER_COST = 1.5  # Another cell must be this much better, and more if the interruption is long.
LEAST_AIRTIME = 0.1
LEAST_PRICE = 1.0  # of a UAV's rate, in the CUs' rate


class Choice(NamedTuple):
    """One UAV's cell, subchannels and power, as a share of `radio.tx_power_dbm`."""

    cell: int
    subchannels: Ints
    power: float
    rate: float
    cost: float


class Coordinated:
    """It uses no relays, and leaves the CUs to their own power control."""

    whole_network = True

    def decide(self, view: View) -> Decision:
        decision = view.idle()
        decision.speeds_mps = view.best_speeds_mps()
        band = Band(view, decision.speeds_mps)
        search = _Search(view, band)
        queues = view.uplink_queues_bytes / view.bytes_per_rate
        longest_first = np.argsort(-queues, kind="stable")[: np.count_nonzero(queues)].tolist()
        decision.uav_cells = view.cells.of_uavs.copy()
        for uav in longest_first * PASSES:
            decision.uav_cells[uav] = search.place(uav, queues[uav])
        decision.uav_subchannels, decision.cu_subchannels = band.sending()
        decision.uav_powers_dbm = view.radio.tx_power_dbm + to_db(band.powers[: len(queues)])
        return decision


class _Search:
    """Finds one UAV's cheapest place in the band, with all the others held where they are."""

    def __init__(self, view: View, band: Band) -> None:
        self._view, self._band = view, band
        self._prices = np.ones(len(band.powers))  # what each row's lost rate costs
        cells = view.cells
        rsrp_dbm = view.channel.rsrp_dbm(cells.uav_loss_db)
        self._may_serve = rsrp_dbm >= rsrp_dbm.max(axis=1, keepdims=True) - NEAR_THE_BEST_DB
        # Another handover would start an interruption again before it had ended.
        is_cut_off = cells.airtime_if_kept < 1
        self._may_serve[is_cut_off] = cells.serving[is_cut_off, None] == np.arange(len(cells.ids))

    def place(self, uav: int, queue: float) -> int:
        """Returns its cell."""
        cells = self._view.cells
        moving_cost = HANDOVER_COST / max(cells.airtime_if_moved, LEAST_AIRTIME)

        def badness(choice: Choice) -> tuple[float, float]:
            """To empty the queue comes first."""
            factor = 1 if choice.cell == cells.serving[uav] else moving_cost
            return factor * max(queue - choice.rate, 0.0), factor * choice.cost

        self._band.remove(uav)
        best = min(self._choices(uav, queue), key=badness)
        self._band.place(uav, best.cell, best.subchannels, self._trimmed_power(uav, best, queue))
        # What it loses to a later UAV, it must buy again in the next slot.
        self._prices[uav] = max(best.cost / max(min(best.rate, queue), 1e-9), LEAST_PRICE)
        return best.cell

    def _choices(self, uav: int, queue: float) -> list[Choice]:
        """One for each cell and power. The first axis of each array here is the power."""
        band, max_dbm = self._band, self._view.max_powers_dbm[uav]
        full_db = max_dbm - self._view.radio.tx_power_dbm
        range_db = max(to_db(band.snr[uav]).max() + full_db - LEAST_SNR_DB, 1)
        powers = from_db(full_db - np.arange(0.0, range_db, POWER_STEP_DB))
        leaks = powers[:, None, None] * band.snr[uav][:, None]
        rates_left, prices = band.rates(leaks), self._prices[band.owners]
        harm = ((band.rates() - rates_left) * prices).sum(axis=1)
        choices = []
        for cell in np.flatnonzero(self._may_serve[uav]).tolist():
            rates = shannon_rate(leaks[:, cell], band.interference[cell]) * band.is_open(cell)
            # The CU that gives up its subchannel also loses what the interference had left it.
            costs = harm + rates_left[:, cell] * prices[cell]
            choices += self._cheapest_subchannels(cell, powers, rates, costs, queue)
        return choices

    def _cheapest_subchannels(
        self, cell: int, powers: Floats, rates: Floats, costs: Floats, queue: float
    ) -> list[Choice]:
        """For each power, those that cost least for their rate, until it has enough."""
        radio, power_control = self._view.radio, self._view.channel.power_control
        most = min(radio.max_subchannels, radio.subchannels)
        order = np.argsort((costs + 1e-9) / (rates + 1e-30), axis=1, kind="stable")[:, :most]
        rates, costs = (np.take_along_axis(values, order, axis=1) for values in (rates, costs))
        wanted_dbm = radio.tx_power_dbm + to_db(powers[:, None])
        is_affordable = (
            power_control.sent_dbm(wanted_dbm, 1 + np.arange(most), wanted_dbm.max())
            >= wanted_dbm - 1e-6
        )
        is_taken = is_affordable & (rates > 0) & (rates.cumsum(axis=1) - rates < queue)
        totals = np.column_stack([powers, (rates * is_taken).sum(1), (costs * is_taken).sum(1)])
        return [
            Choice(cell, subchannels[taken], *figures)
            for subchannels, taken, figures in zip(order, is_taken, totals.tolist(), strict=True)
        ]

    def _trimmed_power(self, uav: int, choice: Choice, queue: float) -> float:
        """The least that is still enough, between two of the coarse steps."""
        powers = choice.power * from_db(-TRIMS_DB)
        signals = powers[:, None] * self._band.snr[uav, choice.cell]
        rates = shannon_rate(signals, self._band.interference[choice.cell, choice.subchannels])
        enough = int((rates.sum(axis=1) >= queue).sum())
        return float(powers[max(enough - 1, 0)])
