"""Which UAV visits which sensors, and in what order."""

from itertools import combinations, starmap

import numpy as np
import scipy

from radio_channel.arrays import Floats, Ints, distance_m

MAX_EXACT = 10  # places. The exact search doubles in time with each.


def shortest_order(start_m: Floats, places_m: Floats, end_m: Floats) -> list[int]:
    """Order the places: optimally for a few, and else by nearest neighbour and then 2-opt."""
    points_m = np.vstack([places_m, start_m, end_m])
    apart_m: list[list[float]] = distance_m(points_m[:, None], points_m[None]).tolist()
    count = len(places_m)
    return _held_karp(apart_m, count) if count <= MAX_EXACT else _two_opt(apart_m, count)


def share_out(starts_m: Floats, ends_m: Floats, places_m: Floats, dwells_m: Floats) -> list[Ints]:
    """Share the places among the UAVs, so that the longest tour is short.

    Each UAV starts with a wedge around the swarm. The longest tour then gives places away while
    that helps. `dwells_m[uav, place]` is the time needed there, as a distance that it could fly.
    """
    if len(starts_m) == 1:
        return [np.arange(len(places_m))]
    wedges = _wedges(starts_m, ends_m, places_m, dwells_m.min(axis=0))
    tours = [
        wedge[shortest_order(start_m, places_m[wedge], end_m)]
        for start_m, wedge, end_m in zip(starts_m, wedges, ends_m, strict=True)
    ]

    def corners_m(uav: int, tour: Ints) -> Floats:
        return np.vstack([starts_m[uav], places_m[tour], ends_m[uav]])

    def length_m(uav: int, tour: Ints) -> float:
        way_m = corners_m(uav, tour)
        return float(distance_m(way_m[1:], way_m[:-1]).sum() + dwells_m[uav, tour].sum())

    def with_place(uav: int, place: int) -> Ints:
        way_m = corners_m(uav, tours[uav])
        to_place_m = distance_m(way_m, places_m[place])
        detours_m = to_place_m[1:] + to_place_m[:-1] - distance_m(way_m[1:], way_m[:-1])
        return np.insert(tours[uav], detours_m.argmin(), place)

    while True:
        longest_m, giver = max((length_m(uav, tour), uav) for uav, tour in enumerate(tours))
        moves = [
            {giver: tours[giver][tours[giver] != place], taker: with_place(taker, place)}
            for place in tours[giver].tolist()
            for taker in range(len(tours))
            if taker != giver
        ]
        afters_m = [max(starmap(length_m, move.items())) for move in moves]
        if min(afters_m, default=longest_m) > longest_m - 1:
            return [np.sort(tour) for tour in tours]
        for uav, tour in moves[np.argmin(afters_m)].items():
            tours[uav] = tour


def _wedges(starts_m: Floats, ends_m: Floats, places_m: Floats, dwells_m: Floats) -> list[Ints]:
    offsets_m = places_m - starts_m.mean(axis=0)
    around = np.arctan2(offsets_m[:, 0], offsets_m[:, 1]).argsort(kind="stable")
    # A further place costs more, but its neighbours share the way there.
    costs_m = (dwells_m + np.hypot(*offsets_m[:, :2].T) / 4 + 1)[around]
    shares = (costs_m.cumsum() - costs_m / 2) / costs_m.sum() * len(starts_m)
    wedges = [around[shares.astype(int) == wedge] for wedge in range(len(starts_m))]
    middles_m = np.array([places_m[w].mean(axis=0) if len(w) else starts_m[0] for w in wedges])
    ways_m = distance_m(starts_m[:, None], middles_m) + distance_m(ends_m[:, None], middles_m)
    return [wedges[wedge] for wedge in scipy.optimize.linear_sum_assignment(ways_m)[1]]


def _held_karp(apart_m: list[list[float]], count: int) -> list[int]:
    start, end = count, count + 1
    # By the set visited and the last place: the shortest way, and its order.
    best: dict[tuple[int, int], tuple[float, list[int]]] = {(0, start): (0.0, [])}
    for _ in range(count):
        longer: dict[tuple[int, int], tuple[float, list[int]]] = {}
        for (visited, last), (way_m, order) in best.items():
            for place in (place for place in range(count) if not visited >> place & 1):
                key = visited | 1 << place, place
                option = way_m + apart_m[last][place], [*order, place]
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
