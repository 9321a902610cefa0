"""Which bytes each link carries. UAV 2 relays for UAVs 1 and 3."""

import pytest

from bs_controller.data.sink import Sink
from bs_controller.swarm_state import SwarmState
from protocol.messages import Beacon, Chunk, Data, Span
from tests.support.scenarios import RELAY, Notebook, scenario
from uav2x.scenario.build import build_run_config
from uav2x.scenario.expand import expand

PLACE = {"phase": "on_path", "progress_m": 0, "speed_mps": 0}


@pytest.fixture
def swarm():
    expanded = scenario(RELAY)
    config = build_run_config(expand(expanded), "test")
    return SwarmState(config, Sink(config.missions), Notebook(expanded))


def hear(swarm, uav, cached_bytes, *relayed):
    counts = {"sensed_bytes": cached_bytes, "cached_bytes": cached_bytes, "dropped_bytes": 0}
    beacon = Beacon(seq=1, uav=uav, relayed=relayed, **counts, **PLACE)
    swarm.hear_beacons(swarm.polls({uav: "fly"}, 0), {uav: beacon})


def hand_over(swarm, span):
    data = Data(seq=1, chunks=(Chunk(span.origin, span.start, bytes(span.size_bytes)),))
    ((_, chunk),) = swarm.transfers.deliver(
        {span.origin: data}, {span.origin: (span,)}, {span.origin: 2}
    )
    return chunk.span


def uplink(swarm, capacity_bytes):
    return set(swarm.transfers.spans({2: capacity_bytes}, {}).get(2, ()))


@pytest.mark.parametrize(
    ("capacity_bytes", "shares"),
    [(90, (30, 30, 30)), (900, (100, 400, 400)), (9999, (100, 5000, 700))],
)
def test_the_origins_share_an_uplink_evenly_and_leave_none_unused(swarm, capacity_bytes, shares):
    hear(swarm, 2, 5000, hand_over(swarm, Span(1, 0, 100)), hand_over(swarm, Span(3, 0, 700)))
    expected = {Span(origin, 0, share) for origin, share in enumerate(shares, start=1)}
    assert uplink(swarm, capacity_bytes) == expected


def test_the_medium_carries_only_what_was_asked_for(swarm):
    chunks = (
        Chunk(2, 0, bytes(999)),
        Chunk(2, 10, bytes(999)),
        Chunk(1, 0, b"x"),
        Chunk(3, 0, b"x"),
    )
    spans = {2: (Span(2, 0, 10), Span(3, 5, 9))}
    swarm.transfers.deliver({2: Data(seq=1, chunks=chunks)}, spans, {})
    assert swarm.transfers.sink.stored == {1: 0, 2: 10, 3: 0}


def test_an_origin_goes_on_after_what_its_relay_holds_unless_that_follows_a_gap(swarm):
    hear(swarm, 3, 900)
    hear(swarm, 2, 0, hand_over(swarm, Span(3, 0, 300)))
    assert swarm.transfers.spans({3: 300}, {3: 2}) == {3: (Span(3, 300, 600),)}
    hear(swarm, 2, 0, hand_over(swarm, Span(3, 300, 600)))  # It was restarted in between.
    assert swarm.transfers.spans({3: 300, 2: 999}, {3: 2}) == {3: (Span(3, 0, 300),)}


def test_a_copy_of_an_earlier_stream_is_never_asked_for(swarm):
    old = hand_over(swarm, Span(3, 0, 300))
    swarm.transfers.open_stream(3, payloads=True, fresh=True)
    hear(swarm, 2, 0, old)
    new = hand_over(swarm, Span(3, 0, 300))
    hear(swarm, 2, 0, old)  # The new chunk was lost.
    assert uplink(swarm, 999) == set()
    hear(swarm, 2, 0, new)
    assert uplink(swarm, 999) == {new}


@pytest.mark.parametrize(("has_max_age", "end"), [(False, 5300), (True, 400)])
def test_datagrams_that_can_expire_do_not_queue_at_a_relay(swarm, has_max_age, end):
    swarm.uavs[3].has_max_age = has_max_age
    hear(swarm, 3, 9000)
    hear(swarm, 2, 0, hand_over(swarm, Span(3, 0, 300)))
    spans = swarm.transfers.spans({3: 5000, 2: 200}, {3: 2})
    assert spans == {3: (Span(3, 300, end),), 2: (Span(3, 0, 200),)}


def test_the_scheduler_sees_what_waits_at_a_relay_and_each_holder_hears_what_is_stored(swarm):
    hear(swarm, 2, 0, held := hand_over(swarm, Span(3, 0, 300)))
    swarm.transfers.sink.store([Chunk(3, 0, bytes(100)), Chunk(2, 0, bytes(50))])
    assert swarm.transfers.relayed_bytes([1, 2, 3]).tolist() == [[0, 0, 0], [0, 0, 0], [0, 200, 0]]
    for cached_bytes, stored in ((40, {3: 100}), (41, {3: 100, 2: 50})):
        counts = {"sensed_bytes": 100, "dropped_bytes": 10, "cached_bytes": cached_bytes}
        beacon = Beacon(seq=1, uav=2, relayed=(held,), **counts, **PLACE)
        acknowledged = swarm.transfers.acknowledgements(beacon)
        assert set(acknowledged) == {Span(origin, 0, end) for origin, end in stored.items()}
