"""ISASOA's third step, the paper's problem (27): the best speeds that keep served links at R0.

It searches on the exact rates, where the paper solves the convex problems (33) and (35).
"""

from typing import NamedTuple

import numpy as np

from bs_controller.algorithms.solvers.problem import VACANT, SlotProblem, Solution
from radio_channel.arrays import Bools, Floats, Ints
from radio_channel.channel import Places
from uav2x_common.kernel import inner_kernel, kernel

OWN_LINK_WEIGHT = 1e-7  # decides only where the sum-rate does not


class SpeedProblem(NamedTuple):
    """The radios that the served links depend on, and the links."""

    at_bs: Floats  # (radios, levels)
    preference: Floats  # (radios, levels): higher is better for the objective, whatever others do
    at_relays: Floats  # (radios, levels, served links, levels of the relay)
    sending: Bools  # (radios, subchannels)
    radios: Ints  # those on each subchannel in turn
    starts: Ints  # (subchannels + 1,): where each subchannel begins in `radios`
    is_sender: Bools  # (radios,)
    senders: Ints  # (served links,)
    receivers: Ints
    needed: float  # 2 to the power R0


def choose_speeds(problem: SlotProblem, solution: Solution) -> Solution:
    # The sum-rate is monotone in each UAV's gain to the BS: it falls with that of a U2U sender
    # beside an uplink, and otherwise it rises or does not care.
    preference = problem.view.level_snr.copy()
    preference[problem.senders[solution.u2u @ (solution.owners != VACANT)]] *= -1
    preferred = solution._replace(levels=preference.argmax(axis=1))
    served = problem.served(solution)
    if not served.any() or problem.served(preferred)[served].all():
        return preferred

    # Lone UAVs keep what they prefer. The others start from speeds that are known to be feasible.
    sending = problem.decision(solution).sending
    senders, receivers = problem.senders[served], problem.receivers[served]
    beside = np.flatnonzero(sending @ sending[senders].any(axis=0))
    sharing = np.flatnonzero(sending @ solution.u2u.any(axis=0))
    rows = np.union1d(sharing, np.concatenate([senders, receivers]))
    uavs = rows[rows < len(problem.uavs)]
    levels = np.zeros(len(rows), dtype=np.int64)
    levels[: len(uavs)] = solution.levels[uavs]
    lone = np.flatnonzero(~np.isin(uavs, np.concatenate([beside, senders, receivers])))
    levels[lone] = preferred.levels[uavs[lone]]

    _climb(_speed_problem(problem, rows, sending, preference, served), levels)
    preferred.levels[uavs] = levels[: len(uavs)]
    return preferred


def _speed_problem(
    problem: SlotProblem, rows: Ints, sending: Bools, preference: Floats, served: Bools
) -> SpeedProblem:
    view = problem.view
    uavs, cus = rows[rows < len(problem.uavs)], rows[rows >= len(problem.uavs)] - len(problem.uavs)
    count = preference.shape[1]
    relays = Places("uav", view.level_positions_m[problem.receivers[served]])
    uavs_m, cus_m = view.level_positions_m[uavs], view.radios.users["cu"].positions_m[cus]
    from_uavs_db = view.channel.loss_db(Places("uav", uavs_m[:, :, None, None]), relays)
    from_cus_db = view.channel.loss_db(Places("cu", cus_m[:, None, None]), relays)
    # A CU does not move, so all of its levels are alike.
    loss_db = np.concatenate([from_uavs_db, from_cus_db[:, None].repeat(count, axis=1)])
    at_relays = view.channel.snr(loss_db) * problem.relay_scales[rows][:, None, served, None]
    receivers = np.searchsorted(rows, problem.receivers[served])
    at_relays[receivers, :, np.arange(len(receivers))] = np.inf
    subchannels, radios = np.nonzero(sending[rows].T)
    return SpeedProblem(
        np.concatenate([view.level_snr[uavs], view.cu_snr[cus, None].repeat(count, axis=1)]),
        np.concatenate([preference[uavs], np.zeros((len(cus), count))]),
        at_relays,
        sending[rows],
        np.ascontiguousarray(radios),
        np.searchsorted(subchannels, np.arange(problem.subchannels + 1)),
        np.isin(rows, problem.senders),
        np.searchsorted(rows, problem.senders[served]),
        receivers,
        2.0**problem.min_rate,
    )


@kernel
def _climb(problem: SpeedProblem, levels: Ints) -> None:
    """Move each U2U pair together, and then each UAV alone, until nothing gains."""
    best, before = _objective(problem, levels), -np.inf
    while best > before:
        before = best
        for link in range(len(problem.senders)):
            best = _move(problem, levels, problem.senders[link], problem.receivers[link], best)
        for radio in range(len(levels)):
            best = _move(problem, levels, radio, radio, best)


@inner_kernel
def _move(problem: SpeedProblem, levels: Ints, one: int, other: int, best: float) -> float:
    """Try every pair of levels that either prefers, and keep the best feasible one."""
    count = problem.preference.shape[1]
    kept = levels[one], levels[other]
    for first in range(count):
        for second in range(count):
            if (one == other and first != second) or (
                problem.preference[one, first] <= problem.preference[one, kept[0]]
                and problem.preference[other, second] <= problem.preference[other, kept[1]]
            ):
                continue
            levels[one], levels[other] = first, second
            if _links_hold(problem, levels):
                value = _objective(problem, levels)
                if value > best:
                    best, kept = value, (levels[one], levels[other])
    levels[one], levels[other] = kept
    return best


@inner_kernel
def _objective(problem: SpeedProblem, levels: Ints) -> float:
    value = 0.0
    for radio in range(len(levels)):
        own = problem.at_bs[radio, levels[radio]]
        value += OWN_LINK_WEIGHT * own / (1 + own)
    for k in range(problem.sending.shape[1]):
        signal, noise = 0.0, 1.0
        for entry in range(problem.starts[k], problem.starts[k + 1]):
            radio = problem.radios[entry]
            if problem.is_sender[radio]:
                noise += problem.at_bs[radio, levels[radio]]
            else:
                signal = problem.at_bs[radio, levels[radio]]
        if signal > 0:
            value += np.log2(1 + signal / noise)
    return value


@inner_kernel
def _links_hold(problem: SpeedProblem, levels: Ints) -> bool:
    for link in range(len(problem.senders)):
        sender, relay_level = problem.senders[link], levels[problem.receivers[link]]
        product = 1.0
        for k in range(problem.sending.shape[1]):
            if problem.sending[sender, k]:
                noise = 1.0
                for entry in range(problem.starts[k], problem.starts[k + 1]):
                    radio = problem.radios[entry]
                    if radio != sender:
                        noise += problem.at_relays[radio, levels[radio], link, relay_level]
                product *= 1 + problem.at_relays[sender, levels[sender], link, relay_level] / noise
        if product < problem.needed:
            return False
    return True
