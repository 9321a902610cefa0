import random
import shutil
import sqlite3
import threading
from types import SimpleNamespace

import pytest

from protocol.conformance.agent.fake_bs import conformance_mission
from protocol.payload import pack_payload
from tests.support.caches import left_by_a_kill, open_cache, payloads_in, read_all, stalled_disk
from uav2x_common.errors import InputError
from uav_agent.data import disk_store
from uav_agent.data.block import Block


@pytest.fixture
def file(tmp_path):
    return tmp_path / "cache.sqlite"


def add(cache, content, received_s=0.0):
    cache.add(Block.of_datagrams([pack_payload("", content)], received_s))
    cache.commit()


def contents(store, cache):
    return [content for _, content in payloads_in(read_all(store, cache))]


def test_a_stalled_disk_holds_up_no_call_and_then_gets_one_commit_for_all(file, monkeypatch):
    (store, cache), sent, commits = open_cache(file), [b"%d" % n for n in range(500)], []
    write = store._database.write
    monkeypatch.setattr(store._database, "write", lambda *args: commits.append(write(*args)))
    with stalled_disk(store):
        for content in sent:
            add(cache, content)
        # A restarted agent could give those offsets to other bytes.
        assert (cache.is_ready(0, 5), cache.read(0, 5)) == (False, b"")
    assert contents(store, cache) == sent
    assert len(commits) == 2


def test_sensor_bytes_do_not_wait_for_the_disk(file):
    store, cache = open_cache(file, payloads=False)
    with stalled_disk(store):
        cache.add(Block(3, lambda: b"abc"))
        cache.commit()
        assert (cache.is_ready(0, 3), cache.read(0, 3)) == (True, b"abc")


def test_a_kill_loses_only_what_was_neither_committed_nor_sendable(file, tmp_path):
    store, cache = open_cache(file)
    add(cache, b"kept")
    store.flush()
    with stalled_disk(store):
        add(cache, b"lost")
        sendable, left = cache.read(0, 999), left_by_a_kill(file, tmp_path / "killed")
    assert read_all(*open_cache(left)) == sendable == pack_payload("", b"kept")


def test_nothing_after_an_expiry_is_sent_before_the_expiry_is_on_disk(file):
    store, cache = open_cache(file)
    add(cache, b"old", received_s=1)
    add(cache, b"new", received_s=3)
    store.flush()
    with stalled_disk(store):
        cache.expire(before_s=2)
        assert cache.read(0, 999) == b""
        cache.expire(before_s=4)  # or a slow disk would never let anything through
    assert contents(store, cache) == [b"new"]
    add(cache, b"stale")
    cache.expire(before_s=2)
    store.close()
    store, cache = open_cache(file)
    assert contents(store, cache) == [b"new"]
    assert cache.counters.dropped_bytes == cache.counters.expired_bytes == 12 + len(b"oldstale")


def test_a_long_stream_comes_back_from_disk_in_any_spans_and_leaves_the_memory(file):
    (store, cache), chance = open_cache(file), random.Random(1)
    blocks = [chance.randbytes(chance.randrange(1, 700_000)) for _ in range(40)]
    for content in blocks:
        cache.add(Block(len(content), content))
    cache.commit()
    store.flush()
    stream, at = b"".join(blocks), 0
    while at < len(stream):
        in_memory = [*store._pages.values(), *(block.content or b"" for block in store._blocks)]
        assert sum(map(len, in_memory)) < 1.5 * disk_store.READ_AHEAD_BYTES
        end = at + chance.randrange(1, 400_000)
        while not cache.is_ready(at, end):
            store.flush()
        assert cache.read(at, end) == stream[at:end]
        cache.acknowledge(at := min(end, len(stream)))
        cache.commit()
    store.close()
    assert open_cache(file)[1].cached_bytes == 0


def test_a_restarted_agent_has_its_mission_its_place_and_its_stream_and_adds_to_them(file):
    (store, cache), mission = open_cache(file), conformance_mission("realtime")
    store.mission, store.flight_state.progress_m = mission, 12.5
    for content in (b"sent", b"kept", b"too"):
        add(cache, content)
    cache.acknowledge(10)
    for content in (b"later", b"last"):
        add(cache, content)
        store.close()
        store, cache = open_cache(file)
    assert (store.mission, store.flight_state.progress_m) == (mission, 12.5)
    assert (contents(store, cache), cache.alerts) == ([b"kept", b"too", b"later", b"last"], ())


def test_a_new_runs_offsets_are_on_disk_before_any_byte_is_sent_under_them(file):
    store, cache = open_cache(file)
    add(cache, b"left")
    store.flush()
    with stalled_disk(store):
        cache.join("next", 0)
        assert cache.read(0, 99) == b""
    assert contents(store, cache) == [b"left"]


def test_the_owner_is_woken_when_a_commit_is_done(file):
    store = disk_store.DiskStore(file, False, (woken := threading.Event()).set)
    store.append(block := Block(1, b"x"), 0)
    with stalled_disk(store):
        store.commit()
        assert not store.is_committed(block)
    assert woken.wait(60)
    store.collect()
    assert store.is_committed(block)


def test_a_disk_that_falls_too_far_behind_costs_counted_datagrams(file, monkeypatch):
    monkeypatch.setattr(disk_store, "MAX_UNWRITTEN_BYTES", 14)
    store, cache = open_cache(file)
    with stalled_disk(store):
        for content in (b"a", b"b", b"c"):
            add(cache, content)
    store.flush()
    for content in (b"d", b"too long by far"):
        add(cache, content)
    assert (contents(store, cache), cache.counters.dropped_bytes) == ([b"a", b"b", b"d"], 7 + 21)


def test_a_full_disk_is_reported_and_nothing_that_was_taken_is_lost(file):
    store, cache = open_cache(file)
    add(cache, b"before")
    store.flush()
    store._database._db.execute("PRAGMA max_page_count = 1")
    add(cache, bytes(100_000))
    assert contents(store, cache) == [b"before"]
    assert cache.alerts == ("cannot write cache.sqlite: database or disk is full",)
    store._database._db.execute("PRAGMA max_page_count = 1000")
    add(cache, b"refused")
    assert contents(store, cache) == [b"before", bytes(100_000)]
    assert (cache.alerts, cache.counters.dropped_bytes) == ((), 6 + len(b"refused"))


def test_a_disk_that_fills_up_keeps_a_reserve_and_takes_data_again_once_it_is_sent(
    file, monkeypatch
):
    def usage(folder):
        used_bytes = sum(path.stat().st_size for path in folder.iterdir())
        assert used_bytes < disk_bytes
        return SimpleNamespace(free=disk_bytes - used_bytes)

    disk_bytes = 16 * 2**20
    monkeypatch.setattr(shutil, "disk_usage", usage)
    store, cache = open_cache(file)
    for _ in range(2):
        for _ in range(100):
            add(cache, bytes(200_000))
            store.flush()
        assert cache.alerts == ("the disk of cache.sqlite is full, so new data is dropped",)
        assert len(read_all(store, cache)) > 6e6
        cache.acknowledge(cache.end)
        cache.commit()
        store.flush()


def test_a_second_agent_or_a_newer_format_is_refused(file):
    first, _ = open_cache(file)
    with pytest.raises(InputError, match="Another agent is using it"):
        open_cache(file)
    first.close()
    sqlite3.connect(file).execute("PRAGMA user_version = 99").connection.close()
    with pytest.raises(InputError, match="newer uav2x"):
        open_cache(file)
