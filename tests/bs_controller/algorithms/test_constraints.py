"""Whatever the swarm, each decision keeps the paper's constraints or reports an outage."""

from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.scenarios import fly, listed, scenario

NAMES = ["isasoa", "greedy", "joint", "delivery", "exact", "coordinated"]
points = st.tuples(st.floats(-1200, 1200), st.floats(-1200, 1200), st.floats(0, 200))
offsets = st.tuples(st.floats(-15, 15), st.floats(-15, 15), st.floats(0, 10))
paths = st.builds(
    lambda start, steps: [start, *(tuple(map(sum, zip(start, s, strict=True))) for s in steps)],
    points,
    st.lists(offsets, max_size=2),
)


def assert_constraints_hold(expanded):
    radio, notebook = expanded.radio, fly(expanded)
    assert len(notebook.slots) == expanded.slots
    for slot in notebook.slots:
        assert slot.replaced is None
        direct = [uav for uav in slot.uavs if uav.mode == "u2i"]
        owners = Counter(k for link in (*direct, *slot.cus) for k in link.subchannels)
        assert set(owners.values()) <= {1}
        for link in (*slot.uavs, *slot.cus):
            assert len(link.subchannels) <= radio.max_subchannels
            assert all(0 <= k < radio.subchannels for k in link.subchannels)
        for uav in slot.uavs:
            assert 0 <= uav.speed_mps <= expanded.flight.max_speed_mps
            if uav.mode == "u2u":
                assert uav.relay in {other.id for other in direct}
                assert uav.outage == (uav.rate < radio.min_u2u_rate - 1e-9)
                assert not (uav.outage and uav.subchannels) or expanded.scheduler == "greedy"
    assert all(uav.finished for uav in notebook.slots[-1].uavs)


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=20)
@given(
    swarm=st.lists(paths, min_size=1, max_size=6),
    cus=st.lists(points, max_size=2),
    subchannels=st.integers(1, 5),
    most=st.integers(1, 3),
    r0=st.sampled_from([0.0, 0.5, 3.0, 10.0, 40.0]),
)
def test_any_small_swarm(name, swarm, cus, subchannels, most, r0):
    assert_constraints_hold(
        scenario(
            scheduler=name,
            slots=7,
            uav=listed(*swarm),
            cu=[{"position_m": position} for position in cus],
            radio__subchannels=subchannels,
            radio__max_subchannels=most,
            radio__min_u2u_rate=r0,
            scheduling__joint_budget=500,
        )
    )


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "corner",
    [
        {"swarm__edge_uavs": 0},
        {"swarm__edge_uavs": 8},
        {"swarm__cus": 0},
        {"radio__subchannels": 1},
        {"radio__max_subchannels": 30},
        {"uav": listed(*[[[300, 0, 50]]] * 2, *[[[950, 0, 50]]] * 2)},
        {"uav": listed([[0, 0, 25]], [[950, 0, 50]])},
    ],
    ids=["no edge", "only edge", "no CU", "one subchannel", "no cap", "one point", "at the BS"],
)
def test_corner_cases(name, corner):
    small = {"slots": 3, "swarm__uavs": 8, "swarm__edge_uavs": 3, "swarm__path_m": 25.0}
    assert_constraints_hold(scenario(scheduler=name, **small | corner))
