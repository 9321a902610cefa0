"""The store that survives a kill. Its callers never wait for the disk.

A thread does all reading and writing, one job at a time. Whatever changes during one write goes
into the next, so a slower disk gets fewer and larger commits.

A payload byte is sent only once it is on disk at its offset. Otherwise an agent that restarts
could give other bytes that offset, and the BS would store half of each. Sensor bytes need not
wait, because a restarted agent senses the same ones again.
"""

import contextlib
import copy
import itertools
import logging
import math
import sqlite3
import struct
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import msgspec

from protocol.fields import MAX_WINDOW_BYTES
from protocol.messages import Mission
from uav2x_common.errors import InputError
from uav_agent.data.block import Block
from uav_agent.data.database import CacheDatabase, DamagedCacheError, is_damage
from uav_agent.data.store import Store, StreamCounters
from uav_agent.flight_state import FlightState

log = logging.getLogger(__name__)

PAGE_BYTES = 256 * 2**10
READ_AHEAD_BYTES = MAX_WINDOW_BYTES  # A read waits for a commit, so it must last for a slot.
MAX_UNWRITTEN_BYTES = 32 * 2**20  # in memory. Past this, new datagrams are dropped.
DISK_ERRORS = (OSError, sqlite3.Error)

Page = tuple[Block, int]  # a block, and where in it the page starts
_Read = tuple[dict[Page, bytes], str | None]  # up to the first error, and that error
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class _Write:
    """A commit that the thread is making."""

    future: Future[int]  # the room that is left
    added: list[Block]
    removed: list[Block]
    mission: Mission | None
    changed_from: float


class DiskStore(Store):
    """A store on disk. Its thread calls `wake` when a job ends, and the owner then `collect`."""

    def __init__(
        self, file: Path, survive_power_loss: bool, wake: Callable[[], None] = lambda: None
    ) -> None:
        super().__init__()
        self._name = file.name
        self._wake = wake
        self._thread = ThreadPoolExecutor(1, "cache")
        self._unwritten: dict[int, Block] = {}
        self._unwritten_bytes = 0  # of those that go into the database
        self._removed: list[Block] = []
        self._changed_from = math.inf  # the first offset that the next write changes
        self._is_commit_due = False
        self._write: _Write | None = None
        self._pages: dict[Page, bytes] = {}
        self._read: Future[_Read] | None = None
        self._read_until = 0
        try:
            self._database = CacheDatabase(file, survive_power_loss)
            self._load()
            self._room_bytes = self._database.room_bytes()
        except (*DISK_ERRORS, msgspec.DecodeError, struct.error, TypeError) as error:
            kind = DamagedCacheError if is_damage(error) else InputError
            hint = ". Another agent is using it" if "locked" in str(error) else ""
            raise kind(f"{file}: cannot open the cache: {error}{hint}") from None
        self.spool_folder = self._database.spool_folder
        self._next_id = itertools.count(self._blocks[-1].id + 1 if self._blocks else 1).__next__
        self._saved_mission = self.mission
        self._remove_damaged_files()

    def can_take(self, size_bytes: int) -> bool:
        due_bytes = self._unwritten_bytes + size_bytes
        if due_bytes > self._room_bytes:
            self.space_alert = f"the disk of {self._name} is full, so new data is dropped"
            return False
        self.space_alert = None
        is_in_memory = self.counters.payloads  # Sensor bytes are made when they are written.
        return not self.write_error and not (is_in_memory and due_bytes > MAX_UNWRITTEN_BYTES)

    def append(self, block: Block, start: int) -> None:
        super().append(block, start)
        block.id = self._next_id()
        self._unwritten[block.id] = block
        self._unwritten_bytes += 0 if block.spool_name else block.size_bytes
        self._changed_from = min(self._changed_from, start)

    def commit(self) -> None:
        super().commit()
        acknowledged_bytes = self.counters.acknowledged_bytes
        self._pages = {
            (block, at): page
            for (block, at), page in self._pages.items()
            if block.start + at + len(page) > acknowledged_bytes
        }
        self._is_commit_due = True
        self.collect()

    def is_committed(self, block: Block) -> bool:
        return block.id not in self._unwritten and block not in self._removed

    def is_ready(self, start: int, end: int) -> bool:
        is_missing = any(self._missing_pages(start, end))
        if not self._read and (is_missing or end + READ_AHEAD_BYTES // 2 > self._read_until):
            self._read_until = end + READ_AHEAD_BYTES
            if pages := list(self._missing_pages(start, self._read_until)):
                self._read = self._submit(lambda: self._read_pages(pages))
        # A disk in trouble may never be ready, so the answer is then whatever can be given.
        is_written = end <= self._sendable_end or self.write_error
        return bool(is_written and (not is_missing or self.read_error))

    def pieces(self, start: int, end: int) -> Iterator[bytes]:
        end = int(min(end, self._sendable_end))
        for block in self._blocks_within(start, end) if start < end else ():
            for at, piece in self._parts_of(block, start, end):
                if piece is None:
                    return
                yield piece[max(start - block.start - at, 0) : end - block.start - at]

    def renumber(self, start: int) -> int:
        self._changed_from = 0
        return super().renumber(start)

    def collect(self) -> None:
        """Take in the jobs that have ended, and start the next commit."""
        if self._read and self._read.done():
            read, self._read = self._read, None
            pages, self.read_error = read.result()
            self._pages |= pages
        if self._write and self._write.future.done():
            write, self._write = self._write, None
            self._finish_write(write)
        if self._is_commit_due and not self._write:
            self._start_write()

    def flush(self) -> None:
        """Wait until the disk has done all that it was given."""
        while job := (self._write.future if self._write else self._read):
            job.exception()  # This waits, and leaves a failure to `collect`.
            self.collect()

    def close(self) -> None:
        self.flush()
        self._thread.shutdown()
        self._database.close()

    def _load(self) -> None:
        facts, decode = self._database.read_facts(), msgspec.json.decode
        self.counters = decode(facts.get("counters", b"{}"), type=StreamCounters)
        self.flight_state = decode(facts.get("flight_state", b"{}"), type=FlightState)
        self.mission = decode(facts.get("mission", b"null"), type=Mission | None)
        self._blocks = deque(self._database.read_blocks(decode(facts.get("start", b"0"), type=int)))

    def _remove_damaged_files(self) -> None:
        if damaged := self.remove(lambda block: not self._database.is_whole(block)):
            log.error("%d payload files are missing from %s", len(damaged), self.spool_folder)
            self.counters.dropped_bytes += sum(block.size_bytes for block in damaged)
            self.counters.run = None  # The offsets have changed, so a new stream must begin.
            self.counters.acknowledged_bytes = min(
                self.counters.acknowledged_bytes, damaged[0].start
            )

    @property
    def _sendable_end(self) -> float:
        if not self.counters.payloads:
            return math.inf
        return min(self._changed_from, self._write.changed_from if self._write else math.inf)

    def _parts_of(self, block: Block, start: int, end: int) -> Iterator[tuple[int, bytes | None]]:
        """Yield where in the block each part starts, and its bytes if they are in memory."""
        if block.content is not None:
            yield 0, block.read()
            return
        for at in _page_starts(block, start, end):
            yield at, self._pages.get((block, at))

    def _missing_pages(self, start: int, end: int) -> Iterator[Page]:
        for block in self._blocks_within(start, end):
            if block.content is None:
                pages = ((block, at) for at in _page_starts(block, start, end))
                yield from (page for page in pages if page not in self._pages)

    def _read_pages(self, wanted: list[Page]) -> _Read:
        pages: dict[Page, bytes] = {}
        try:
            for block, at in wanted:
                pages[block, at] = self._database.read(
                    block, at, min(PAGE_BYTES, block.size_bytes - at)
                )
        except DISK_ERRORS as error:
            return pages, f"cannot read {self._name}: {error}"
        return pages, None

    def _discard(self, block: Block) -> None:
        self._forget_unwritten(block)
        self._removed.append(block)
        if block.end > self.counters.acknowledged_bytes:
            self._changed_from = min(self._changed_from, block.start)
            for at in range(0, block.size_bytes, PAGE_BYTES):
                self._pages.pop((block, at), None)

    def _forget_unwritten(self, block: Block) -> None:
        if self._unwritten.pop(block.id, None) and not block.spool_name:
            self._unwritten_bytes -= block.size_bytes

    def _start_write(self) -> None:
        facts: dict[str, object] = {
            "counters": copy.copy(self.counters),
            "flight_state": copy.copy(self.flight_state),
            "start": self._blocks[0].start if self._blocks else 0,
        }
        if self.mission is not self._saved_mission:
            facts["mission"] = self.mission
        added, removed = list(self._unwritten.values()), self._removed.copy()

        def write() -> int:
            self._database.write(facts, added, removed)
            with contextlib.suppress(*DISK_ERRORS):  # The commit stands, and must not be repeated.
                return self._database.room_bytes()
            return 0

        self._write = _Write(self._submit(write), added, removed, self.mission, self._changed_from)
        self._changed_from, self._is_commit_due = math.inf, False

    def _finish_write(self, write: _Write) -> None:
        """Take in a commit. After a failure all stays in memory, and the next one tries again."""
        try:
            self._room_bytes = write.future.result()
        except DISK_ERRORS as error:
            self.write_error = f"cannot write {self._name}: {error}"
            self._changed_from = min(self._changed_from, write.changed_from)
            return
        self.write_error, self._saved_mission = None, write.mission
        del self._removed[: len(write.removed)]
        for block in write.added:
            self._forget_unwritten(block)
            is_needed_soon = block.start < self.counters.acknowledged_bytes + READ_AHEAD_BYTES
            if isinstance(block.content, bytes) and not is_needed_soon:
                block.content = None

    def _submit(self, job: Callable[[], Outcome]) -> Future[Outcome]:
        future = self._thread.submit(job)
        future.add_done_callback(lambda _: self._wake())
        return future


def _page_starts(block: Block, start: int, end: int) -> range:
    """Return the starts of the block's pages that hold a part of that span."""
    first = max(start - block.start, 0) // PAGE_BYTES * PAGE_BYTES
    return range(first, min(end - block.start, block.size_bytes), PAGE_BYTES)
