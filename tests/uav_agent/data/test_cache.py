import sqlite3

import pytest

from protocol.common.errors import InputError
from protocol.messages import Chunk, Span
from protocol.payload import pack_payload
from uav_agent.data import relay
from uav_agent.data.cache import Cache
from uav_agent.data.disk_store import DiskStore
from uav_agent.data.inbox import FolderInbox
from uav_agent.data.store import Store


@pytest.fixture(params=["memory", "disk"])
def store(request, tmp_path):
    return Store() if request.param == "memory" else DiskStore(tmp_path / "cache", False)


def filled(store, payloads):
    cache = Cache(store, payloads)
    cache.join("first", 0)
    for block in (b"abc", b"defg", b"hi"):
        assert cache.add(block)
    cache.acknowledge(5)
    return cache


def test_any_span_can_be_read_until_it_is_acknowledged(store):
    cache = filled(store, payloads=False)
    assert [cache.read(5, 8), cache.read(8, 99), cache.read(4, 6)] == [b"fgh", b"i", b""]
    cache.acknowledge(999)
    assert cache.cached_bytes == 4


@pytest.mark.parametrize(("payloads", "kept"), [(True, b"defghi"), (False, b"")])
def test_a_new_run_gets_the_payloads_that_the_last_one_left_unfinished(store, payloads, kept):
    cache = filled(store, payloads)
    cache.join("second", 100)
    assert (cache.read(100, 999), cache.cached_bytes) == (kept, len(kept))


def test_a_second_agent_or_a_newer_format_is_refused(tmp_path):
    first = DiskStore(tmp_path / "cache", False)
    with pytest.raises(InputError, match="Another agent is using it"):
        DiskStore(tmp_path / "cache", False)
    first.close()
    sqlite3.connect(tmp_path / "cache").execute("PRAGMA user_version = 99").connection.close()
    with pytest.raises(InputError, match="newer uav2x"):
        DiskStore(tmp_path / "cache", False)


def test_a_full_disk_is_reported_and_what_was_cached_stays(tmp_path):
    store = DiskStore(tmp_path / "cache", False)
    cache = filled(store, payloads=True)
    store._db.execute("PRAGMA max_page_count = 1")
    assert not cache.add(bytes(100_000))
    assert cache.trouble == "cannot write cache: database or disk is full"
    assert (cache.read(5, 9), cache.end) == (b"fghi", 9)


def test_a_file_is_taken_once_and_only_when_it_has_stopped_changing(tmp_path):
    cache, inbox, file = Cache(Store(), True), FolderInbox(tmp_path), tmp_path / "scan.jpg"
    (tmp_path / "other.part").write_bytes(b"x")
    for second, content in enumerate((b"ha", b"half")):
        file.write_bytes(content)
        inbox.empty_into(cache, second)
    assert cache.end == 0
    # As if the agent were killed between caching the file and removing it.
    (tmp_path / ".kept").hardlink_to(file)
    inbox.empty_into(cache, 2)
    (tmp_path / ".kept").rename(file)
    for second in range(3):
        FolderInbox(tmp_path).empty_into(cache, second)
    assert cache.read(0, 999) == pack_payload("scan.jpg", b"half")
    assert [left.name for left in tmp_path.iterdir()] == ["other.part"]


def test_a_relay_keeps_only_what_fits(monkeypatch):
    monkeypatch.setattr(relay, "LEAST_CAPACITY_BYTES", 10)
    monkeypatch.setattr(relay, "CAPACITY_CHUNKS", 1)
    buffer = relay.RelayBuffer()
    for chunk in (Chunk(1, 0, b"abcdef"), Chunk(2, 50, b"uvwxyz"), Chunk(3, 0, b"!")):
        buffer.add(chunk)
    assert buffer.spans() == (Span(1, 0, 6), Span(2, 50, 54))
    buffer.acknowledge(1, 4)
    assert [buffer.read(Span(1, start, 6)) for start in (4, 3)] == [b"ef", b""]
