"""Real links that are slow, far or cut, in virtual time."""

import pytest

from tests.support.scenarios import listed, scenario, sensed_stream
from tests.support.simulated_links import Link, World

SLOT_BYTES = 22_500
ALONE = listed([[200, 0, 100]])
RELAYED = listed([[550, 100, 20]], [[850, 200, 20]])


def fly(folder, links, swarm=ALONE, cut=(), without_background=(), slots=40, **keys):
    class Cut(World):
        def after_slot(self, record):
            for link in links.values():
                link.is_cut = record.slot + 1 in cut

    cell = scenario(clock="realtime", uav=swarm, slots=slots, **keys)
    return Cut(cell, folder, links, without_background).fly()


def slots_in_which(world, fact, row=0):
    return [record.slot for record in world.notebook.slots if getattr(record.uavs[row], fact)]


def delivered_bps(world, row=0):
    """Over the last 20 slots."""
    first, last = (world.notebook.slots[at].uavs[row].delivered_bytes for at in (-21, -1))
    return 8 * (last - first) / 20


def test_a_fast_link_changes_nothing(tmp_path):
    world = fly(tmp_path, {1: Link(), 2: Link()}, RELAYED, slots=10)
    for record in world.notebook.slots:
        delivered = [uav.delivered_bytes // SLOT_BYTES for uav in record.uavs]
        assert delivered == [record.slot + 1, record.slot]
    assert world.notebook.summary()["warnings"] == []


@pytest.mark.parametrize(
    ("link", "without_background"),
    [(Link(1e6, 0.15), ()), (Link(500e3, 0.01), ()), (Link(2e6, 0.01), (1,))],
    ids=["1 Mbit/s and 150 ms", "500 kbit/s", "2 Mbit/s in one piece"],
)
def test_it_catches_up_after_a_cut_and_the_record_shows_the_limit(
    tmp_path, link, without_background
):
    world = fly(tmp_path, {1: link}, cut=range(10, 15), without_background=without_background)
    assert world.stored(1) == sensed_stream(1, 1, 40, SLOT_BYTES)
    # The BS does not wait for a silent UAV, so it learns only in the next slot that it is back.
    assert slots_in_which(world, "missed") == list(range(10, 16))
    assert 16 in slots_in_which(world, "link_limited")
    assert max(slots_in_which(world, "link_limited")) < 30
    assert any("A real link carried less" in text for text in world.notebook.summary()["warnings"])


@pytest.mark.parametrize("round_trip_s", [0.002, 0.05, 0.15])
@pytest.mark.parametrize("rate_bps", [64e3, 1e6, 8e6])
def test_an_overloaded_link_is_kept_busy_and_no_slot_is_missed(tmp_path, rate_bps, round_trip_s):
    wide = {"sensing__rate_bps": 12e6, "radio__subchannel_hz": 1e6}
    world = fly(tmp_path, {1: Link(rate_bps, round_trip_s)}, slots=30, **wide)
    assert slots_in_which(world, "missed") == []
    assert delivered_bps(world) > (0.5 if rate_bps < 1e5 else 0.75) * rate_bps


def test_a_link_whose_round_trip_nears_the_deadline_still_carries_data(tmp_path):
    world = fly(tmp_path, {1: Link(1e6, 0.3)}, sensing__rate_bps=1.5e6)
    assert slots_in_which(world, "missed") == []
    assert delivered_bps(world) > 0.7e6


def test_uavs_that_share_one_link_share_its_rate(tmp_path):
    swarm, shared = listed(*([[100 + 20 * uav, 0, 100]] for uav in range(5))), Link(1e6, 0.05)
    world = fly(tmp_path, dict.fromkeys(range(1, 6), shared), swarm, sensing__rate_bps=1e6)
    assert world.notebook.summary()["missed_fraction"] == 0
    assert min(delivered_bps(world, row) for row in range(5)) > 0.4 * 1e6 / 5
    assert sum(delivered_bps(world, row) for row in range(5)) > 0.7e6


def test_bytes_for_a_relay_never_cost_it_a_grant(tmp_path):
    links = {1: Link(500e3, 0.15), 2: Link()}
    world = fly(tmp_path, links, RELAYED, sensing__rate_bps=1e6)
    assert world.notebook.summary()["missed_fraction"] == 0
    assert min(delivered_bps(world, 0), delivered_bps(world, 1)) > 80e3
    assert sensed_stream(1, 2, 40, 125_000).startswith(world.stored(2))


def test_a_link_that_gets_slower_or_longer_is_followed(tmp_path):
    class Worsening(World):
        def after_slot(self, record):
            if record.slot == 5:
                self.hosts[1].link.rate_bps, self.hosts[1].link.round_trip_s = 1e6, 0.12

    cell = scenario(clock="realtime", uav=ALONE, slots=45, sensing__rate_bps=1.5e6)
    world = Worsening(cell, tmp_path, {1: Link()}).fly()
    assert set(slots_in_which(world, "missed")) <= {6, 7, 8}
    assert delivered_bps(world) > 0.75e6
