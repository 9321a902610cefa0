"""Takes files from a folder in which an application on the companion computer puts them.

No file is lost or sent twice, wherever the agent is killed, because each batch takes these steps:

1. The files are renamed into a hidden folder with a random name, the claim. From then on the
   application can use their names again.
2. They are copied into the cache's spool folder.
3. One commit adds them to the stream, and notes the claim's name.
4. The claim is deleted.

A claim found at the start is deleted if the cache names it. Any other goes on from step 2.
"""

import os
import secrets
import shutil
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from protocol.payload import MAX_PAYLOAD_BYTES, pack_header
from uav2x_common.disk import sync_file, sync_folder
from uav2x_common.errors import InputError
from uav_agent.data.block import Block
from uav_agent.data.cache import Cache
from uav_agent.data.database import RESERVE_BYTES

SCAN_EVERY_S = 0.5
CLAIM_PREFIX = ".uav2x-"
MAX_BATCH_FILES = 500
COPY_BYTES = 2**20
UNFINISHED = (".part", ".tmp")
Version = tuple[Path, int, int, int]  # a file's relative name, size, time of change and inode


@dataclass
class _Batch:
    """Claimed and spooled files, which the flight loop is to add to the cache."""

    claim: Path
    blocks: list[Block]
    is_added: bool = False
    is_committed: bool = False


class FolderInbox:
    """Takes files. A thread does the disk's part in `work`, and the flight loop `empty_into`."""

    def __init__(self, folder: Path, spool_folder: Path, last_claim: str) -> None:
        if not folder.is_dir():
            raise InputError(f"{folder}: the payload folder does not exist, or is not a folder")
        if spool_folder.resolve().is_relative_to(folder.resolve()):
            raise InputError(f"{folder}: the payload folder must not hold the agent's `state`")
        self._folder = folder
        self._spool_folder = spool_folder
        self._committed_claim = last_claim
        self._room_bytes = 0
        self._batch: _Batch | None = None
        self._seen: set[Version] = set()
        self._alert: str | None = None  # about the first file that the last look had to leave
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="files", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def empty_into(self, cache: Cache) -> None:
        batch = self._batch
        if batch and not batch.is_added and cache.is_writable:
            for block in batch.blocks:
                cache.keep(block)
            cache.counters.last_claim, batch.is_added = batch.claim.name, True
            cache.commit()
        self._room_bytes = cache.room_bytes if cache.is_writable else 0
        cache.other_alerts["files"] = self._alert
        if batch and batch.is_added:
            batch.is_committed = all(map(cache.is_committed, batch.blocks))

    def work(self) -> None:
        """Take one look at the folder."""
        if batch := self._batch:
            if not batch.is_committed:
                return
            self._committed_claim, self._batch = batch.claim.name, None
        if self._committed_claim:
            self._delete(self._folder / self._committed_claim)
        if claim := min(self._folder.glob(f"{CLAIM_PREFIX}*"), default=None) or self._claim():
            self._batch = _Batch(claim, self._spool(claim))

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _run(self) -> None:
        while not self._stopping.wait(SCAN_EVERY_S):
            try:
                self.work()
            except OSError as error:
                self._alert = f"cannot take files from {self._folder}: {error}"

    def _delete(self, claim: Path) -> None:
        if claim.exists():
            shutil.rmtree(claim)
            sync_folder(self._folder)

    def _claim(self) -> Path | None:
        """Claim the files that have not changed since the last look, and that have room."""
        claim, obstacles = self._folder / f"{CLAIM_PREFIX}{secrets.token_hex(8)}", []
        free_bytes = shutil.disk_usage(self._spool_folder.parent).free
        room_bytes = min(self._room_bytes, free_bytes - RESERVE_BYTES)
        seen, self._seen = self._seen, set(self._versions())
        claimed_files = claimed_bytes = 0
        for version in sorted(seen & self._seen):
            name, size_bytes = version[0], len(pack_header(version[0].as_posix(), 0)) + version[1]
            if claimed_files == MAX_BATCH_FILES or claimed_bytes >= MAX_PAYLOAD_BYTES:
                break
            if obstacle := self._obstacle(version, room_bytes - claimed_bytes - size_bytes):
                obstacles.append(f"{self._folder / name} is left where it is: {obstacle}")
                continue
            try:
                (claim / name).parent.mkdir(parents=True, exist_ok=True)
                (self._folder / name).rename(claim / name)
            except OSError as error:
                obstacles.append(f"{self._folder / name} is left where it is: {error}")
            else:
                claimed_files, claimed_bytes = claimed_files + 1, claimed_bytes + size_bytes
        self._alert = next(iter(obstacles), None)
        if not claimed_files:
            self._delete(claim)
        return claim if claimed_files else None

    def _obstacle(self, version: Version, room_after_bytes: int) -> str | None:
        name, size_bytes, *_ = version
        if size_bytes > MAX_PAYLOAD_BYTES:
            return f"it is larger than {MAX_PAYLOAD_BYTES // 2**20} MiB"
        if not os.access(self._folder / name, os.R_OK):
            return "it cannot be read"
        return "it waits for room in the cache" if room_after_bytes < 0 else None

    def _versions(self) -> Iterator[Version]:
        for file in _finished_files(self._folder):
            try:
                stat = file.stat()
            except FileNotFoundError:
                continue
            yield file.relative_to(self._folder), stat.st_size, stat.st_mtime_ns, stat.st_ino

    def _spool(self, claim: Path) -> list[Block]:
        self._spool_folder.mkdir(exist_ok=True)
        blocks, stem = [], claim.name.removeprefix(CLAIM_PREFIX)
        try:
            for number, file in enumerate(_finished_files(claim)):
                spooled = self._spool_folder / f"{stem}-{number}"
                size_bytes = _copy_as_record(file, file.relative_to(claim).as_posix(), spooled)
                blocks.append(Block(size_bytes, spool_name=spooled.name))
        except OSError:
            for spooled in self._spool_folder.glob(f"{stem}-*"):
                spooled.unlink()  # or a full disk would stay full
            raise
        sync_folder(self._spool_folder)
        return blocks


def _finished_files(folder: Path) -> Iterator[Path]:
    """Yield the finished files of a folder and its subfolders, in the order of their names."""

    def is_finished(name: str) -> bool:
        return not name.startswith(".") and not name.endswith(UNFINISHED)

    for parent, subfolders, names in os.walk(folder):
        subfolders[:] = sorted(filter(is_finished, subfolders))
        files = (Path(parent, name) for name in sorted(filter(is_finished, names)))
        yield from (file for file in files if file.is_file() and not file.is_symlink())


def _copy_as_record(file: Path, name: str, target: Path) -> int:
    """Copy a file as a record, and return its size. The header goes last, as a file may grow."""
    header_bytes = len(pack_header(name, 0))
    with file.open("rb") as source, target.open("wb") as record:
        record.seek(header_bytes)
        shutil.copyfileobj(source, record, COPY_BYTES)
        content_bytes = record.tell() - header_bytes
        record.seek(0)
        record.write(pack_header(name, content_bytes))
        sync_file(record)
    return header_bytes + content_bytes
