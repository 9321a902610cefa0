"""The store that survives a kill: one SQLite file."""

import random
import sqlite3
from collections.abc import Iterator
from pathlib import Path

import msgspec

from protocol.common.errors import InputError
from protocol.messages import Mission
from uav_agent.data.store import Store, StoreError, StreamCounters
from uav_agent.flight_state import FlightState

FORMAT = 1
SCHEMA = f"""
CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, json BLOB);
CREATE TABLE IF NOT EXISTS blocks (id INTEGER PRIMARY KEY, start INTEGER, stop INTEGER);
CREATE TABLE IF NOT EXISTS contents (id INTEGER PRIMARY KEY, data BLOB);
CREATE INDEX IF NOT EXISTS by_stop ON blocks (stop);
PRAGMA user_version = {FORMAT};
"""


class DiskStore(Store):
    """Each commit is one transaction. With `survive_power_loss`, it is also synced to the disk."""

    def __init__(self, file: Path, survive_power_loss: bool) -> None:
        super().__init__()
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(file, timeout=1)
            self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
            if self._db.execute("PRAGMA user_version").fetchone()[0] > FORMAT:
                raise InputError(f"{file}: written by a newer uav2x")
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute(f"PRAGMA synchronous = {'FULL' if survive_power_loss else 'NORMAL'}")
            # Small and out of step, or agents on one host would all wait for the disk in one slot.
            self._db.execute(f"PRAGMA wal_autocheckpoint = {random.randrange(100, 300)}")
            self._db.executescript(SCHEMA)
            facts = dict(self._db.execute("SELECT name, json FROM facts"))
            self.counters = msgspec.json.decode(facts.get("ledger", b"{}"), type=StreamCounters)
            self.flight_state = msgspec.json.decode(facts.get("logbook", b"{}"), type=FlightState)
            self.mission = msgspec.json.decode(facts.get("mission", b"null"), type=Mission | None)
        except (OSError, sqlite3.Error, msgspec.DecodeError) as error:
            hint = ". Another agent is using it" if "locked" in str(error) else ""
            raise InputError(f"{file}: cannot open the cache: {error}{hint}") from None
        self._file = file
        self._saved_mission = self.mission

    def commit(self, block: tuple[int, bytes] | None = None) -> None:
        facts: dict[str, object] = {"ledger": self.counters, "logbook": self.flight_state}
        if self.mission is not self._saved_mission:
            facts["mission"] = self.mission
        try:
            with self._db:
                self._discard(self.counters.acknowledged_bytes)
                if block:
                    start, data = block
                    row = self._db.execute("INSERT INTO contents (data) VALUES (?)", [data])
                    values = [row.lastrowid, start, start + len(data)]
                    self._db.execute("INSERT INTO blocks VALUES (?, ?, ?)", values)
                encoded = [(name, msgspec.json.encode(fact)) for name, fact in facts.items()]
                self._db.executemany("REPLACE INTO facts VALUES (?, ?)", encoded)
        except sqlite3.Error as error:
            raise StoreError(f"cannot write {self._file.name}: {error}") from None
        self._saved_mission = self.mission

    def pieces(self, start: int, end: int) -> Iterator[bytes]:
        query = "SELECT id, start FROM blocks WHERE stop > ? ORDER BY stop"
        for row, offset in self._db.execute(query, [start]):
            if offset >= end:
                return
            with self._db.blobopen("contents", "data", row, readonly=True) as blob:
                blob.seek(max(start - offset, 0))
                yield blob.read(min(end - offset, len(blob)) - blob.tell())

    def renumber(self, start: int, keep: bool) -> int:
        """Part of the next commit, so that the blocks and the counters move together."""
        self._discard(self.counters.acknowledged_bytes if keep else 2**62)
        first, stop = self._db.execute("SELECT min(start), max(stop) FROM blocks").fetchone()
        if first is None:
            return 0
        self._db.execute(
            "UPDATE blocks SET start = start + ?, stop = stop + ?", [start - first] * 2
        )
        return int(stop - first)

    def close(self) -> None:
        self._db.close()

    def _discard(self, until: int) -> None:
        done = "FROM blocks WHERE stop <= ?"
        self._db.execute(f"DELETE FROM contents WHERE id IN (SELECT id {done})", [until])
        self._db.execute(f"DELETE {done}", [until])
