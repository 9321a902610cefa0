"""Which link is on which subchannel, in a form that `joint` can change and check very quickly."""

from typing import NamedTuple

import numpy as np

from bs_controller.algorithms.solvers.problem import VACANT, Gains, Solution
from radio_channel.arrays import Bools, Ints
from uav2x_common.kernel import inner_kernel, kernel

LINK_WORTH = 1000.0  # times the subchannels: more than any sum-rate


class Constraints(NamedTuple):
    """What every layout must keep to, and the gains that decide whether it does."""

    gains: Gains
    strongest: Ints  # the rows that may own a subchannel, best first
    needed: float  # 2 to the power R0
    max_subchannels: int


class Layout(NamedTuple):
    """Holds the owners and the seats. A seat is one subchannel of one U2U link."""

    owners: Ints  # (subchannels,)
    seats: Ints  # (links, max_subchannels): each link's subchannels, and -1 for none
    first: Ints  # (subchannels,): the head of its linked list of seats, as a flat index, or -1
    following: Ints  # for each flat seat, the next one on the same subchannel, or -1
    owned: Ints  # (rows,): how many subchannels each owns


@kernel
def make_layout(constraints: Constraints, owners: Ints, u2u: Bools) -> Layout:
    seats = np.full((len(u2u), constraints.max_subchannels), -1)
    owned = np.zeros(len(constraints.gains.at_bs), np.int64)
    layout = Layout(owners.copy(), seats, np.full(len(owners), -1), np.full(seats.size, -1), owned)
    for owner in owners:
        owned[owner] += 1
    for link in range(len(u2u)):
        for seat, k in enumerate(np.flatnonzero(u2u[link])):
            sit(layout, link, seat, int(k))
    return layout


@inner_kernel
def copy(source: Layout, target: Layout) -> None:
    for k in range(len(source.owners)):
        target.owners[k], target.first[k] = source.owners[k], source.first[k]
    for flat in range(len(source.following)):
        target.seats.flat[flat] = source.seats.flat[flat]
        target.following[flat] = source.following[flat]
    for row in range(len(source.owned)):
        target.owned[row] = source.owned[row]


@inner_kernel
def export(layout: Layout, target: Solution) -> None:
    target.u2u[:] = False
    for k in range(len(layout.owners)):
        target.owners[k], flat = layout.owners[k], layout.first[k]
        while flat >= 0:
            target.u2u[flat // layout.seats.shape[1], k] = True
            flat = layout.following[flat]


@inner_kernel
def sit(layout: Layout, link: int, seat: int, k: int) -> None:
    flat = link * layout.seats.shape[1] + seat
    layout.seats[link, seat] = k
    layout.following[flat], layout.first[k] = layout.first[k], flat


@inner_kernel
def lift(layout: Layout, link: int) -> None:
    for seat in range(layout.seats.shape[1]):
        k, flat = layout.seats[link, seat], link * layout.seats.shape[1] + seat
        if k < 0:
            return
        layout.seats[link, seat] = -1
        give(layout, k, VACANT)
        if layout.first[k] == flat:
            layout.first[k] = layout.following[flat]
            continue
        before = layout.first[k]
        while layout.following[before] != flat:
            before = layout.following[before]
        layout.following[before] = layout.following[flat]


@inner_kernel
def give(layout: Layout, k: int, owner: int) -> None:
    layout.owned[layout.owners[k]] -= 1
    layout.owned[owner] += 1
    layout.owners[k] = owner


@inner_kernel
def holds(constraints: Constraints, layout: Layout, link: int) -> bool:
    """Return whether a link is at R0: the paper's constraint (24b)."""
    gains = constraints.gains
    product, per_link = 1.0, layout.seats.shape[1]
    for seat in range(per_link):
        k = layout.seats[link, seat]
        if k < 0:
            break
        noise, flat = 1 + gains.at_relays[layout.owners[k], link], layout.first[k]
        while flat >= 0:
            noise += gains.cross[flat // per_link, link]
            flat = layout.following[flat]
        product *= 1 + gains.signal[link] / noise
    return product >= constraints.needed


@inner_kernel
def all_hold(constraints: Constraints, layout: Layout, k: int, but: int) -> bool:
    """Return whether every link on a subchannel, but one, is at R0."""
    flat = layout.first[k]
    while flat >= 0:
        link = flat // layout.seats.shape[1]
        if link != but and not holds(constraints, layout, link):
            return False
        flat = layout.following[flat]
    return True


@inner_kernel
def clear_around(layout: Layout, k: int) -> None:
    """Vacate every subchannel of every link on this one."""
    per_link, flat = layout.seats.shape[1], layout.first[k]
    while flat >= 0:
        for seat in range(per_link):
            if layout.seats[flat // per_link, seat] >= 0:
                give(layout, layout.seats[flat // per_link, seat], VACANT)
        flat = layout.following[flat]


@inner_kernel
def worth_of(gains: Gains, layout: Layout) -> float:
    worth = 0.0
    for link in range(len(layout.seats)):
        worth += LINK_WORTH * len(layout.owners) * (layout.seats[link, 0] >= 0)
    for k in range(len(layout.owners)):
        noise, flat = 1.0, layout.first[k]
        while flat >= 0:
            noise += gains.leak[flat // layout.seats.shape[1]]
            flat = layout.following[flat]
        worth += np.log2(1 + gains.at_bs[layout.owners[k]] / noise)
    return worth
