"""The paper's problem (24) for one slot: who relays for whom, the gains, and how solutions rank."""

from typing import NamedTuple

import numpy as np

from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.view import NOMINAL, View
from radio_channel.arrays import Bools, Floats, Ints, distance_m
from radio_channel.channel import Places
from radio_channel.sinr import DIRECT, RATE_TOLERANCE, shannon_rate

VACANT = -1  # the owner of an unused subchannel. Gains have a last row of zeros for it.
MAX_COLUMNS = 8192  # of the mixed-integer program


class Solution(NamedTuple):
    """One slot's subchannels and speeds, in the paper's variables."""

    owners: Ints  # (subchannels,): Phi, as the row of the UAV or CU that sends to the BS
    u2u: Bools  # (links, subchannels): Psi
    levels: Ints  # (UAVs,): columns of view.level_speeds_mps


class Rank(NamedTuple):
    """A solution's merit: U2U links at R0 (24b) first, and then the uplink sum-rate (24a)."""

    served: int
    sum_rate: float


class Gains(NamedTuple):
    """Powers over the noise at given speeds. Rows are the UAVs, the CUs, and VACANT."""

    at_bs: Floats  # (rows,)
    at_relays: Floats  # (rows, links). Infinite from a link's own relay, which is then deaf.
    signal: Floats  # (links,)
    cross: Floats  # [from link, to link], with a diagonal of zeros
    leak: Floats  # (links,): each sender's power at the BS

    def u2u_rates(self, owners: Ints, u2u: Bools) -> Floats:
        """Work out each link's rate on each subchannel beside `u2u`, by (22) and (23)."""
        interference = self.at_relays[owners].T + self.cross.T @ u2u
        return shannon_rate(self.signal[:, None], interference)

    def uplink_rates(self, owners: Ints, u2u: Bools) -> Floats:
        """Work out the owners' rates (12) and (17) beside `u2u`, with the subchannel last."""
        return shannon_rate(self.at_bs[owners], self.leak @ u2u)


def too_large(links: int, owners: int) -> str | None:
    """Say why the mixed-integer program of this size is not tried, if it is not."""
    if owners * 2**links <= MAX_COLUMNS:
        return None
    return (
        f"{links} U2U links and {owners} possible owners are too many to solve exactly: "
        f"owners x 2^links may be {MAX_COLUMNS} at most. Use the `joint` scheduler"
    )


def pair_with_relays(view: View) -> Ints:
    """Pair each UAV under the SNR threshold with the closest one over it, if any (Section III)."""
    relays = np.full(len(view.uav_ids), DIRECT)
    strong = view.snr_db >= view.radio.snr_threshold_db
    if strong.any():
        apart_m = distance_m(view.positions_m[~strong, None], view.positions_m[None, strong])
        relays[~strong] = np.flatnonzero(strong)[apart_m.argmin(axis=1)]
    return relays


class SlotProblem:
    """A view with its relays chosen. `candidates` are the rows that may own a subchannel."""

    def __init__(self, view: View) -> None:
        self.view = view
        self.subchannels = view.radio.subchannels
        self.max_subchannels = min(view.radio.max_subchannels, self.subchannels)
        self.min_rate = view.radio.min_u2u_rate
        self.uavs = np.arange(len(view.uav_ids))
        self.relays = pair_with_relays(view)
        self.senders = np.flatnonzero(self.relays != DIRECT)
        self.receivers = self.relays[self.senders]
        self.relay_scales = view.relay_scales(self.receivers)
        cus = len(self.uavs) + np.arange(len(view.cu_ids))
        self.candidates = np.concatenate([self.uavs[self.relays == DIRECT], cus])
        self._gains: dict[bytes, Gains] = {}

    def start(self) -> Solution:
        """Make Algorithm 3's start: every subchannel vacant, and every UAV at its nominal speed."""
        return Solution(
            np.full(self.subchannels, VACANT),
            np.zeros((len(self.senders), self.subchannels), dtype=bool),
            np.full(len(self.uavs), NOMINAL),
        )

    def gains(self, levels: Ints) -> Gains:
        key = levels.tobytes()
        if key not in self._gains:
            self._gains[key] = self._work_out_gains(levels)
        return self._gains[key]

    def served(self, solution: Solution) -> Bools:
        if self.min_rate > RATE_TOLERANCE and not solution.u2u.any():
            return np.zeros(len(self.senders), dtype=bool)
        rates = self.gains(solution.levels).u2u_rates(solution.owners, solution.u2u)
        served: Bools = (rates * solution.u2u).sum(axis=1) >= self.min_rate - RATE_TOLERANCE
        return served

    def rank(self, solution: Solution) -> Rank:
        sum_rate = self.gains(solution.levels).uplink_rates(solution.owners, solution.u2u).sum()
        return Rank(int(self.served(solution).sum()), float(sum_rate))

    def decision(self, solution: Solution, budget_exhausted: bool = False) -> Decision:
        uavs = len(self.uavs)
        sending = np.arange(uavs + len(self.view.cu_ids))[:, None] == solution.owners
        sending[self.senders] = solution.u2u
        speeds_mps = self.view.level_speeds_mps[self.uavs, solution.levels]
        return Decision(speeds_mps, self.relays, sending[:uavs], sending[uavs:], budget_exhausted)

    def _work_out_gains(self, levels: Ints) -> Gains:
        view, links = self.view, np.arange(len(self.senders))
        ends_m = view.level_positions_m[self.uavs, levels]
        at_bs = np.concatenate([view.level_snr[self.uavs, levels], view.cu_snr, [0.0]])
        at_relays = np.zeros((len(at_bs), len(links)))
        if len(links):
            relays = Places("uav", ends_m[None, self.receivers])
            cus_m = view.radios.users["cu"].positions_m
            senders = Places("uav", ends_m[:, None]), Places("cu", cus_m[:, None])
            loss_db = np.concatenate([view.channel.loss_db(one, relays) for one in senders])
            at_relays[:VACANT] = view.channel.snr(loss_db) * self.relay_scales
        at_relays[self.receivers, links] = np.inf
        cross = at_relays[self.senders]
        signal = cross.diagonal().copy()
        cross[links, links] = 0
        return Gains(at_bs, at_relays, signal, cross, at_bs[self.senders])
