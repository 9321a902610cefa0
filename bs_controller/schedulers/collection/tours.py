"""Which UAV visits which sensors, and in what order."""

from itertools import combinations

import numpy as np

from radio_channel.arrays import Floats, Ints, distance_m

MAX_EXACT = 10  # places. The exact search doubles in time with each.


def shortest_order(start_m: Floats, places_m: Floats, end_m: Floats) -> list[int]:
    """Optimal for a few places. For more, the nearest neighbour each time, improved by 2-opt."""
    points_m = np.vstack([places_m, start_m, end_m])
    apart_m: list[list[float]] = distance_m(points_m[:, None], points_m[None]).tolist()
    count = len(places_m)
    return _held_karp(apart_m, count) if count <= MAX_EXACT else _two_opt(apart_m, count)


def share_out(starts_m: Floats, ends_m: Floats, places_m: Floats, dwells_m: Floats) -> list[Ints]:
    """The places of each UAV: a wedge around the swarm, so that the longest tour is short.

    `dwells_m` is the time that each place needs, as a distance that could be flown in it.
    """
    if len(starts_m) == 1:
        return [np.arange(len(places_m))]
    from scipy.optimize import linear_sum_assignment

    offsets_m = places_m - starts_m.mean(axis=0)
    around = np.arctan2(offsets_m[:, 0], offsets_m[:, 1]).argsort(kind="stable")
    # A further place costs more, but its neighbours share the way there.
    costs_m = (dwells_m + np.hypot(*offsets_m[:, :2].T) / 4 + 1)[around]
    shares = (costs_m.cumsum() - costs_m / 2) / costs_m.sum() * len(starts_m)
    wedges = [around[shares.astype(int) == wedge] for wedge in range(len(starts_m))]
    middles_m = np.array([places_m[w].mean(axis=0) if len(w) else starts_m[0] for w in wedges])
    ways_m = distance_m(starts_m[:, None], middles_m) + distance_m(ends_m[:, None], middles_m)
    return [wedges[wedge] for wedge in linear_sum_assignment(ways_m)[1]]


def _held_karp(apart_m: list[list[float]], count: int) -> list[int]:
    start, end = count, count + 1
    # By the set visited and the last place: the shortest way, and its order.
    best: dict[tuple[int, int], tuple[float, list[int]]] = {(0, start): (0.0, [])}
    for _ in range(count):
        longer: dict[tuple[int, int], tuple[float, list[int]]] = {}
        for (visited, last), (way_m, order) in best.items():
            for place in (place for place in range(count) if not visited >> place & 1):
                key, option = (
                    (visited | 1 << place, place),
                    (way_m + apart_m[last][place], [*order, place]),
                )
                longer[key] = min(longer.get(key, option), option)
        best = longer
    return min((way_m + apart_m[last][end], order) for (_, last), (way_m, order) in best.items())[1]


def _two_opt(apart_m: list[list[float]], count: int) -> list[int]:
    tour, left = [count], set(range(count))
    while left:
        tour.append(min(left, key=lambda place: (apart_m[tour[-1]][place], place)))
        left.remove(tour[-1])
    tour.append(count + 1)
    has_improved = True
    while has_improved:
        has_improved = False
        for first, last in combinations(range(1, count + 1), 2):
            a, b, c, d = tour[first - 1], tour[first], tour[last], tour[last + 1]
            if apart_m[a][c] + apart_m[b][d] < apart_m[a][b] + apart_m[c][d] - 1e-6:
                tour[first : last + 1], has_improved = tour[last : first - 1 : -1], True
    return tour[1:-1]
