"""Each count is (sensed, cached, dropped). The sensor gives 1,000 bytes a slot, and 8,000 fit."""

from bs_controller.records import UavRecord
from bs_controller.stream_account import StreamAccount
from protocol.conformance.agent.fake_bs import conformance_mission
from protocol.messages import Beacon

MISSION = conformance_mission("realtime")


def beacon(sensed_bytes, dropped_bytes=0, expired_bytes=0):
    counts = {"sensed_bytes": sensed_bytes, "dropped_bytes": dropped_bytes, "cached_bytes": 0}
    place = {"phase": "on_path", "progress_m": 0, "speed_mps": 0}
    return Beacon(seq=1, uav=1, expired_bytes=expired_bytes, **counts, **place)


def count(account, slot, delivered_bytes):
    account.describe(slot, record := UavRecord(id=1), delivered_bytes)
    return record.sensed_bytes, record.cache_bytes, record.dropped_bytes


def test_a_sensors_bytes_are_dropped_until_it_joins_and_cached_while_it_is_silent():
    account = StreamAccount(MISSION, has_payloads=False)
    assert count(account, 0, 0) == (1000, 0, 1000)
    account.hear_beacon(beacon(1000), 1)
    assert count(account, 1, 400) == (2000, 600, 1000)
    counts = [count(account, slot, 400) for slot in range(2, 11)]
    assert (counts[0], counts[-1]) == ((3000, 1600, 1000), (11_000, 7600, 3000))


def test_a_bs_that_restarts_during_a_silence_and_a_pause_counts_no_byte_twice():
    account = StreamAccount(MISSION, has_payloads=False)
    account.restore(4, UavRecord(id=1, phase="on_path", sensed_bytes=5000, cache_bytes=5000))
    assert count(account, 5, 0) == (6000, 6000, 0)
    account.hear_beacon(beacon(2000), None)
    account.hear_beacon(beacon(7000), 6)
    assert count(account, 6, 0) == (7000, 7000, 0)


def test_a_bs_that_was_killed_within_slot_0_does_not_count_that_slot_twice():
    account = StreamAccount(MISSION, has_payloads=False)
    account.hear_beacon(beacon(1000), None)
    assert [count(account, slot, 0) for slot in range(2)] == [(1000, 1000, 0), (2000, 2000, 0)]


def test_payloads_that_were_lost_with_a_cache_stay_sensed_and_become_dropped():
    account = StreamAccount(MISSION, has_payloads=False)
    count(account, 0, 0)
    account.set_payloads(True)
    account.hear_beacon(beacon(900, dropped_bytes=50, expired_bytes=50), 1)
    assert count(account, 1, 200) == count(account, 2, 200) == (900, 650, 50)
    account.hear_beacon(beacon(200), 3)
    account.hear_beacon(beacon(230), 4)
    assert (count(account, 4, 200), account.expired_bytes) == ((930, 30, 700), 50)
