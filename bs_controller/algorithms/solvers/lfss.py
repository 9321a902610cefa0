"""LFSS, the paper's Algorithm 1: a quick feasible U2U allocation."""

import numpy as np

from bs_controller.algorithms.solvers.problem import Gains, SlotProblem
from radio_channel.arrays import Bools, Ints


def feasible_u2u(problem: SlotProblem, gains: Gains, owners: Ints) -> Bools:
    """Give each link under R0 its next favourite subchannel. One that is out of turns withdraws."""
    u2u = np.zeros((len(problem.senders), problem.subchannels), dtype=bool)
    alone = gains.u2u_rates(owners, u2u)
    favourites = (-alone).argsort(axis=1, kind="stable")[:, : problem.max_subchannels]
    trying = alone[np.arange(len(alone))[:, None], favourites].sum(axis=1) >= problem.min_rate
    while trying.any():
        rates = (gains.u2u_rates(owners, u2u) * u2u).sum(axis=1)
        held = u2u.sum(axis=1)
        short = np.flatnonzero(trying & (rates < problem.min_rate))
        if not len(short):
            break
        asking = short[held[short] < problem.max_subchannels]
        if len(asking):
            u2u[asking, favourites[asking, held[asking]]] = True
        else:
            worst = short[rates[short].argmin()]
            u2u[worst] = trying[worst] = False
    return u2u
