import pytest

from protocol.payload import pack_payload
from tests.support.caches import payloads_in
from uav_agent.data.block import Block
from uav_agent.data.cache import CAPACITY_BEFORE_A_MISSION_BYTES, Cache
from uav_agent.data.store import Store


def filled(payloads, store=None):
    cache = Cache(store or Store(), payloads)
    cache.join("first", 0)
    for content in (b"abc", b"defg", b"hi"):
        cache.add(Block(len(content), content))
    cache.acknowledge(5)
    return cache


def datagrams(*contents, received_s=0.0):
    return Block.of_datagrams([pack_payload("", content) for content in contents], received_s)


def test_any_span_can_be_read_until_it_is_acknowledged():
    cache = filled(payloads=False)
    assert [cache.read(5, 8), cache.read(8, 99), cache.read(4, 6)] == [b"fgh", b"i", b""]
    for outside in (999, 2):
        cache.acknowledge(outside)
        assert cache.cached_bytes == 4


@pytest.mark.parametrize(("payloads", "kept"), [(True, b"defghi"), (False, b"")])
def test_a_new_run_gets_the_payloads_that_the_last_one_left_unfinished(payloads, kept):
    cache = filled(payloads)
    cache.counters.last_claim = "not yet deleted"
    cache.join("second", 100)
    assert cache.counters.last_claim == "not yet deleted"
    assert (cache.read(100, 999), cache.cached_bytes) == (kept, len(kept))


@pytest.mark.parametrize(("delivered_bytes", "kept"), [(7, b"hi"), (9, b""), (10, b"")])
def test_a_welcome_into_the_same_run_acknowledges_even_past_the_end(delivered_bytes, kept):
    cache = filled(payloads=True)
    cache.join("first", delivered_bytes)
    assert cache.read(delivered_bytes, 99) == kept
    assert (cache.end, cache.cached_bytes) == (delivered_bytes + len(kept), len(kept))


def test_a_new_run_does_not_get_the_delivered_datagrams_of_a_group_again():
    cache = Cache(Store(), payloads=True)
    cache.add(datagrams(b"one", b"two", b"three"))
    cache.acknowledge(len(pack_payload("", b"one")) + 2)
    cache.join("second", 0)
    assert payloads_in(cache.read(0, 999)) == [("", b"two"), ("", b"three")]


@pytest.mark.parametrize(("had_payloads", "kept"), [(True, b"fghi"), (False, b"")])
def test_an_agent_with_another_source_keeps_only_unsent_payloads(had_payloads, kept):
    filled(had_payloads, store := Store())
    cache = Cache(store, payloads=not had_payloads)
    assert (cache.read(5, 99), cache.counters.payloads) == (kept, True)


def test_a_block_that_just_fits_is_kept_and_the_next_is_dropped_and_counted():
    cache = Cache(Store(), payloads=True)
    cache.add(Block(CAPACITY_BEFORE_A_MISSION_BYTES))
    cache.add(Block(1))
    assert (cache.cached_bytes, cache.counters.dropped_bytes) == (
        CAPACITY_BEFORE_A_MISSION_BYTES,
        1,
    )


def test_old_datagrams_expire_unless_they_were_sent_and_files_never_do():
    cache, file = Cache(Store(), payloads=True), pack_payload("scan", b"file")
    cache.add(datagrams(b"begun", received_s=1))
    cache.add(datagrams(b"old", received_s=2))
    cache.add(datagrams(b"older", received_s=2))
    cache.add(Block(len(file), file))
    cache.add(datagrams(b"fresh", received_s=5))
    cache.read(0, 1)
    cache.expire(before_s=5)
    assert cache.read(cache.end - 5, cache.end) == b"fresh"
    assert [content for _, content in payloads_in(cache.read(0, 999))] == [
        b"begun",
        b"file",
        b"fresh",
    ]
    assert cache.counters.dropped_bytes == cache.counters.expired_bytes == 2 * 6 + len(b"oldolder")
