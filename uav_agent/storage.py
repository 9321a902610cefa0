"""The agent's disk and its payload sources, as the flight loop sees them: never waiting."""

import contextlib
import gc
import logging
import socket
import time
from pathlib import Path

from uav2x_common.addresses import parse_host_port
from uav2x_common.errors import InputError
from uav_agent.config import Config
from uav_agent.data.cache import Cache
from uav_agent.data.database import DamagedCacheError, set_aside
from uav_agent.data.datagram_inbox import DatagramInbox
from uav_agent.data.disk_store import DiskStore
from uav_agent.data.folder_inbox import FolderInbox

log = logging.getLogger(__name__)


class Storage:
    """The store and its inboxes. Call `collect` when a disk job makes `wake_socket` readable."""

    def __init__(self, config: Config) -> None:
        self.has_payloads = bool(config.payload_udp or config.payload_dir)
        self.wake_socket, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        self._alert: str | None = None
        self.store = self._open_store(config.cache_file)
        self._max_age_s = config.payload_max_age_s
        self._expired_s = 0.0
        self._inboxes: list[DatagramInbox | FolderInbox] = []
        if config.payload_udp:
            self._inboxes.append(DatagramInbox(parse_host_port(config.payload_udp, "udp")))
        if config.payload_dir:
            last_claim = self.store.counters.last_claim
            inbox = FolderInbox(Path(config.payload_dir), self.store.spool_folder, last_claim)
            self._inboxes.append(inbox)
            inbox.start()

    def collect(self) -> None:
        self.wake_socket.recv(4096)
        self.store.collect()

    def take_payloads(self, cache: Cache) -> None:
        cache.other_alerts["start"] = self._alert
        if self._max_age_s and time.monotonic() - self._expired_s > self._max_age_s:
            self.expire(cache)  # With no BS to poll it, old data must still give way to new.
        for inbox in self._inboxes:
            inbox.empty_into(cache)

    def expire(self, cache: Cache) -> None:
        if self._max_age_s:
            self._expired_s = time.monotonic()
            cache.expire(self._expired_s - self._max_age_s)

    def close(self, cache: Cache) -> None:
        for inbox in self._inboxes:
            inbox.close()
            inbox.empty_into(cache)
        cache.commit()
        self.store.close()
        self.wake_socket.close()
        self._waker.close()

    def _open_store(self, file: Path) -> DiskStore:
        """Open the cache, or set it aside if a power cut damaged it: the UAV may be in the air."""
        try:
            return DiskStore(file, self.has_payloads, self._wake)
        except DamagedCacheError as error:
            reason = str(error)
        gc.collect()  # SQLite must let go of the files first.
        try:
            self._alert = f"the cache was damaged, and is set aside in {set_aside(file)}"
        except OSError as error:
            raise InputError(f"{reason}, nor set it aside: {error.strerror}") from None
        log.error("%s. So %s", reason, self._alert)
        return DiskStore(file, self.has_payloads, self._wake)

    def _wake(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._waker.send(b"!")
