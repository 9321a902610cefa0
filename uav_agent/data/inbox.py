"""Real payloads from an application on the companion computer: datagrams, and files in a folder."""

import logging
import socket
from pathlib import Path

from protocol.common.errors import InputError
from protocol.payload import MAX_PAYLOAD_BYTES, pack_payload
from uav_agent.data.cache import Cache

log = logging.getLogger(__name__)

SCAN_EVERY_S = 0.5
DATAGRAMS_AT_ONCE = 64


class DatagramInbox:
    """Moves each UDP datagram into the cache. If that is full, it is dropped and counted."""

    def __init__(self, address: tuple[str, int]) -> None:
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.setblocking(False)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 * 2**20)
        try:
            self.socket.bind(address)
        except OSError as error:
            raise InputError(f"cannot listen on {address[0]}:{address[1]}: {error}") from None

    def empty_into(self, cache: Cache, _wall_s: float) -> None:
        for _ in range(DATAGRAMS_AT_ONCE):
            try:
                record = pack_payload("", self.socket.recv(65_535))
            except BlockingIOError:
                return
            if not cache.add(record):
                cache.drop(len(record))


class FolderInbox:
    """Moves each file that has stopped changing into the cache. If that is full, the file waits."""

    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError(f"{folder}: the payload folder does not exist")
        self._folder = folder
        self._scanned_s = -SCAN_EVERY_S
        self._seen: set[str] = set()
        self._refused: set[str] = set()

    def empty_into(self, cache: Cache, wall_s: float) -> None:
        if wall_s - self._scanned_s < SCAN_EVERY_S:
            return
        self._scanned_s = wall_s
        seen, self._seen = self._seen, set()
        for file in sorted(self._folder.glob("[!.]*")):
            if file.suffix in (".part", ".tmp") or file.is_symlink() or not file.is_file():
                continue
            version = file.name
            try:
                stat = file.stat()
                version = f"{file.name}/{stat.st_size}/{stat.st_mtime_ns}"
                self._seen.add(version)
                if version == cache.counters.last_file:
                    file.unlink()
                elif version in seen and version not in self._refused:
                    self._take(file, stat.st_size, version, cache)
            except OSError as error:
                if version not in self._refused:
                    log.warning("%s is left where it is: %s", file, error)
                self._refused.add(version)

    def _take(self, file: Path, size_bytes: int, version: str, cache: Cache) -> None:
        if size_bytes > MAX_PAYLOAD_BYTES:
            raise OSError(f"larger than {MAX_PAYLOAD_BYTES // 2**20} MiB")
        if size_bytes > cache.room_bytes:
            return
        record = pack_payload(file.name, file.read_bytes())
        previous, cache.counters.last_file = cache.counters.last_file, version
        if cache.add(record):
            file.unlink()
        else:
            cache.counters.last_file = previous
