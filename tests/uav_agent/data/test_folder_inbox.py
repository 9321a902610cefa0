"""The inbox's thread and the flight loop take their turns by hand here."""

import shutil
from types import SimpleNamespace

import pytest

from tests.support.caches import left_by_a_kill, open_cache, payloads_in, read_all
from uav2x_common.errors import InputError
from uav_agent.data import cache as cache_module
from uav_agent.data.database import RESERVE_BYTES
from uav_agent.data.folder_inbox import FolderInbox

TURNS_FOR_A_FILE = 12


class Companion:
    def __init__(self, outbox, cache_file):
        self.outbox, self.cache_file = outbox, cache_file
        self.store, self.cache = open_cache(cache_file)
        self.inbox = FolderInbox(outbox, self.store.spool_folder, self.cache.counters.last_claim)
        self._turns = 0

    def take_turns(self, count=TURNS_FOR_A_FILE):
        steps = (lambda: self.inbox.empty_into(self.cache), self.store.flush, self.inbox.work)
        for _ in range(count):
            steps[self._turns % len(steps)]()
            self._turns += 1

    def put(self, name, content):
        (self.outbox / name).parent.mkdir(parents=True, exist_ok=True)
        (self.outbox / f"{name}.tmp").write_bytes(content)
        (self.outbox / f"{name}.tmp").rename(self.outbox / name)

    def settle(self):
        """The cached payloads, once the inbox has nothing left to do."""
        self.take_turns(3 * TURNS_FOR_A_FILE)
        return payloads_in(read_all(self.store, self.cache))

    def left(self):
        files = (path for path in self.outbox.rglob("*") if path.is_file())
        return sorted(file.relative_to(self.outbox).as_posix() for file in files)


@pytest.fixture
def companion(tmp_path):
    (tmp_path / "outbox").mkdir()
    return Companion(tmp_path / "outbox", tmp_path / "cache.sqlite")


def test_a_file_is_taken_only_when_it_has_stopped_changing(companion):
    (companion.outbox / "other.part").write_bytes(b"x")
    for size_bytes in range(1, 6):
        (companion.outbox / "scan.jpg").write_bytes(b"x" * size_bytes)
        companion.take_turns(3)
    assert companion.settle() == [("scan.jpg", b"xxxxx")]
    assert companion.left() == ["other.part"]


@pytest.mark.parametrize("turns", range(6, TURNS_FOR_A_FILE + 1))
def test_a_name_can_be_used_again_while_its_last_file_is_being_committed(companion, turns):
    companion.put("latest.jpg", b"first")
    companion.take_turns(turns)
    companion.put("latest.jpg", b"later")
    assert companion.settle() == [("latest.jpg", b"first"), ("latest.jpg", b"later")]


@pytest.mark.parametrize("turns", range(TURNS_FOR_A_FILE + 1))
def test_a_file_is_taken_once_wherever_the_agent_is_killed(companion, tmp_path, turns):
    companion.put("scan.jpg", b"once")
    companion.take_turns(turns)
    companion.store._thread.shutdown()  # or the copy might catch half a commit
    restarted = Companion(
        companion.outbox, left_by_a_kill(companion.cache_file, tmp_path / "again")
    )
    assert restarted.settle() == [("scan.jpg", b"once")]
    assert list(restarted.outbox.iterdir()) == []


def test_the_same_file_copied_in_again_with_its_times_is_sent_again(companion, tmp_path):
    (original := tmp_path / "scan.jpg").write_bytes(b"same")
    for run in ("first", "second"):
        companion = Companion(companion.outbox, tmp_path / "runs.sqlite")
        companion.cache.join(run, 0)
        shutil.copy2(original, companion.outbox)
        assert companion.settle() == [("scan.jpg", b"same")]
        companion.cache.acknowledge(companion.cache.end)
        companion.cache.commit()
        companion.store.close()
    assert list(companion.store.spool_folder.iterdir()) == []


def test_files_in_subfolders_keep_their_relative_names(companion):
    for name in ("day 1/north/a.jpg", "b.jpg", ".git/config", "day 2.part/c.jpg"):
        companion.put(name, name.encode())
    assert sorted(companion.settle()) == [(n, n.encode()) for n in ("b.jpg", "day 1/north/a.jpg")]
    assert companion.left() == [".git/config", "day 2.part/c.jpg"]


def test_a_file_waits_in_its_folder_until_the_cache_has_room(companion, monkeypatch):
    monkeypatch.setattr(cache_module, "CAPACITY_BEFORE_A_MISSION_BYTES", 150)
    companion.put("a", bytes(100))
    companion.put("b", bytes(100))
    assert (companion.settle(), companion.left()) == ([("a", bytes(100))], ["b"])
    assert companion.cache.alerts[0].endswith(
        "b is left where it is: it waits for room in the cache"
    )
    companion.cache.acknowledge(companion.cache.end)
    assert (companion.settle(), companion.left()) == ([("b", bytes(100))], [])
    assert companion.cache.alerts == ()


def test_no_more_files_are_taken_than_the_disk_has_room_for(companion, monkeypatch):
    def usage(_folder):
        spooled_bytes = sum(file.stat().st_size for file in companion.store.spool_folder.glob("*"))
        return SimpleNamespace(free=RESERVE_BYTES + 250 - spooled_bytes)

    monkeypatch.setattr(shutil, "disk_usage", usage)
    for name in "abc":
        companion.put(name, bytes(100))
    assert ([name for name, _ in companion.settle()], companion.left()) == (["a", "b"], ["c"])


@pytest.mark.parametrize("acknowledged_bytes", [0, 3, 12])
def test_a_spool_file_that_is_lost_costs_only_that_payload(companion, acknowledged_bytes):
    companion.cache.join("run", 0)
    for name in "abc":
        companion.put(name, b"123")
    companion.settle()
    companion.cache.acknowledge(acknowledged_bytes)
    companion.cache.commit()
    companion.store.close()
    next(companion.store.spool_folder.glob("*-1")).unlink()
    restarted = Companion(companion.outbox, companion.cache_file)
    assert restarted.cache.counters.run is None
    restarted.cache.join("run", 50)
    assert [name for name, _ in restarted.settle()] == ["a", "c"][acknowledged_bytes >= 10 :]


def test_the_payload_folder_must_not_hold_the_cache(tmp_path):
    with pytest.raises(InputError, match="must not hold the agent's `state`"):
        Companion(tmp_path, tmp_path / "state/cache.sqlite")
