"""Each is compared with a search over a fine grid."""

import itertools
import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bs_controller.safety.conflicts import Passage
from bs_controller.safety.obstacles import Line, Obstacle, Obstacles
from uav2x_common.geometry.gaps import comes_within

POINTS = st.tuples(*[st.integers(-5, 5).map(float)] * 3)
LINES = st.lists(POINTS, min_size=1, max_size=3)


def samples(line):
    legs = itertools.pairwise([line[0], *line])
    return np.vstack([np.linspace(start, end, 120) for start, end in legs])


@given(LINES, LINES)
def test_the_distance_between_two_polylines(one, other):
    sampled_m = np.linalg.norm(samples(one)[:, None] - samples(other), axis=2).min()
    assert comes_within(one, other, sampled_m + 1e-6)
    assert not comes_within(one, other, sampled_m - 0.15)


@given(LINES, LINES)
def test_the_same_distance_for_many_legs_at_once(one, other):
    def blockers(gap_m):
        return Obstacles([Obstacle(2, Line(other).legs_m, gap_m, gap_m)], one[0], 0).blockers(one)

    sampled_m = np.linalg.norm(samples(one)[:, None] - samples(other), axis=2).min()
    assert (blockers(sampled_m + 1e-6), blockers(sampled_m - 0.15)) == ([2], [])


@given(st.sets(st.tuples(st.integers(0, 8), st.integers(0, 8)), min_size=1, max_size=25))
def test_a_pair_of_places_is_open_if_a_staircase_leads_from_it_to_both_ends(blocked):
    passage, is_open = Passage(np.array(sorted(blocked), float), (8, 8), 1.0, 0.0), {}
    for cell in sorted(itertools.product(range(9), repeat=2), key=math.fsum, reverse=True):
        onward = is_open.get((cell[0] + 1, cell[1])) or is_open.get((cell[0], cell[1] + 1))
        is_open[cell] = cell not in blocked and bool(onward or cell == (8, 8))
        assert passage.is_open(*cell) == is_open[cell]
