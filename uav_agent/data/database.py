"""The cache on disk: one SQLite file, and beside it a spool folder with the payload files."""

import contextlib
import random
import shutil
import sqlite3
import struct
import tempfile
from array import array
from collections.abc import Iterable, Mapping
from pathlib import Path

import msgspec

from uav2x_common.errors import InputError
from uav_agent.data.block import Block

FORMAT = 2
# Left free on the disk, because even a commit that only deletes needs room in SQLite's log.
RESERVE_BYTES = 8 * 2**20
# Blocks follow each other in the order of their IDs, from the offset in the fact `start`.
SCHEMA = """
CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, json BLOB);
CREATE TABLE IF NOT EXISTS contents (id INTEGER PRIMARY KEY, data BLOB);
CREATE TABLE stream (id INTEGER PRIMARY KEY, size INTEGER, spool_name TEXT, datagram_ends BLOB);
"""
FROM_FORMAT_1 = """
INSERT INTO stream SELECT id, stop - start, NULL, x'' FROM blocks;
REPLACE INTO facts SELECT 'start', CAST(coalesce(min(start), 0) AS TEXT) FROM blocks;
UPDATE facts SET name = 'counters' WHERE name = 'ledger';
UPDATE facts SET name = 'flight_state' WHERE name = 'logbook';
DROP TABLE blocks;
"""


class DamagedCacheError(InputError):
    """The file is there, and what it holds cannot be read."""


def is_damage(error: Exception) -> bool:
    """Return whether the cache is damaged, as opposed to a disk that is full, locked or gone."""
    if isinstance(error, sqlite3.Error):
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
        return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
    return not isinstance(error, OSError)


def set_aside(file: Path) -> Path:
    """Move all of a cache into a new folder beside it, where its payloads can still be rescued."""
    folder = Path(tempfile.mkdtemp(prefix=f"{file.stem}.damaged-", dir=file.parent))
    logs = (file.with_name(f"{file.name}-{suffix}") for suffix in ("wal", "shm", "journal"))
    for part in (file.with_suffix(".spool"), *logs, file):
        with contextlib.suppress(FileNotFoundError):
            part.rename(folder / part.name)
    return folder


class CacheDatabase:
    """The cache's files. Every call blocks, so in flight only `DiskStore`'s thread makes one."""

    def __init__(self, file: Path, survive_power_loss: bool) -> None:
        self._file = file
        self.spool_folder = file.with_suffix(".spool")
        file.parent.mkdir(parents=True, exist_ok=True)
        self._db = sqlite3.connect(file, timeout=1, check_same_thread=False)
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        if version > FORMAT:
            raise InputError(f"{file}: written by a newer uav2x")
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute(f"PRAGMA synchronous = {'FULL' if survive_power_loss else 'NORMAL'}")
        # Some builds overwrite what is deleted, which doubles the writing and needs free space.
        self._db.execute("PRAGMA secure_delete = OFF")
        # Small and out of step, or agents on one host would all use the disk in one slot.
        self._db.execute(f"PRAGMA wal_autocheckpoint = {random.randrange(100, 300)}")
        upgrade = {0: SCHEMA, 1: SCHEMA + FROM_FORMAT_1}.get(version, "")
        self._db.executescript(f"BEGIN; {upgrade} PRAGMA user_version = {FORMAT}; COMMIT;")

    def read_facts(self) -> dict[str, bytes]:
        """Read each fact's JSON, by its name."""
        return dict(self._db.execute("SELECT name, json FROM facts"))

    def read_blocks(self, start: int) -> list[Block]:
        """Read the blocks without content, and delete the unnamed spool files that a kill left."""
        blocks = []
        query = "SELECT id, size, spool_name, datagram_ends FROM stream ORDER BY id"
        for block_id, size_bytes, spool_name, ends in self._db.execute(query):
            datagram_ends = array("I", struct.unpack(f"<{len(ends) // 4}I", ends))
            blocks.append(
                Block(size_bytes, None, spool_name, datagram_ends, id=block_id, start=start)
            )
            start += size_bytes
        named = {block.spool_name for block in blocks}
        for file in self.spool_folder.glob("*"):
            if file.name not in named:
                file.unlink()
        return blocks

    def is_whole(self, block: Block) -> bool:
        """Return False if the block's spool file is gone or cut short."""
        if not block.spool_name:
            return True
        file = self.spool_folder / block.spool_name
        return file.is_file() and file.stat().st_size == block.size_bytes

    def room_bytes(self) -> int:
        """Work out the room for one commit, whose bytes go into the log and then the database."""
        log = self._file.with_name(f"{self._file.name}-wal")
        spare_bytes = shutil.disk_usage(self._file.parent).free
        spare_bytes += log.stat().st_size if log.exists() else 0
        query = "SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size"
        (unused_bytes,) = self._db.execute(query).fetchone()
        return int(
            min(spare_bytes - RESERVE_BYTES / 2, (spare_bytes + unused_bytes - RESERVE_BYTES) / 2)
        )

    def read(self, block: Block, start: int, size_bytes: int) -> bytes:
        """Read a part of a block. `start` is from the block's beginning."""
        if block.spool_name:
            with (self.spool_folder / block.spool_name).open("rb") as stream:
                stream.seek(start)
                if len(page := stream.read(size_bytes)) < size_bytes:
                    raise OSError("a stored payload is cut short")
                return page
        with self._db.blobopen("contents", "data", block.id, readonly=True) as blob:
            blob.seek(start)
            return blob.read(size_bytes)

    def write(
        self, facts: Mapping[str, object], added: Iterable[Block], removed: list[Block]
    ) -> None:
        """Store the facts, and add and remove the blocks, in one transaction."""
        with self._db:
            for table in ("stream", "contents"):
                ids = [(block.id,) for block in removed]
                self._db.executemany(f"DELETE FROM {table} WHERE id = ?", ids)
            for block in added:
                ends = struct.pack(f"<{len(block.datagram_ends)}I", *block.datagram_ends)
                row = (block.id, block.size_bytes, block.spool_name, ends)
                self._db.execute("INSERT INTO stream VALUES (?, ?, ?, ?)", row)
                if not block.spool_name:
                    self._db.execute("INSERT INTO contents VALUES (?, ?)", (block.id, block.read()))
            encoded = [(name, msgspec.json.encode(fact)) for name, fact in facts.items()]
            self._db.executemany("REPLACE INTO facts VALUES (?, ?)", encoded)
        for block in removed:
            if block.spool_name:
                with contextlib.suppress(OSError):  # The next start removes it.
                    (self.spool_folder / block.spool_name).unlink()

    def close(self) -> None:
        self._db.close()
