"""Takes UDP datagrams from an application on the companion computer."""

import contextlib
import errno
import socket
import threading
import time

from protocol.payload import pack_payload
from uav2x_common.errors import InputError
from uav_agent.data.block import Block
from uav_agent.data.cache import Cache

MAX_WAITING_BYTES = 16 * 2**20  # between two looks of the flight loop
STOP_CHECK_S = 0.2


class DatagramInbox:
    """Takes datagrams. A thread empties the socket, and the flight loop caches them in groups.

    A datagram for which there is no room is dropped and counted.
    """

    def __init__(self, address: tuple[str, int]) -> None:
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.settimeout(STOP_CHECK_S)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 * 2**20)
        self.address = address
        self.alert: str | None = None
        self._bind()
        self._lock = threading.Lock()
        self._records: list[bytes] = []
        self._first_s = 0.0
        self._waiting_bytes = self._overflow_bytes = 0
        self._stopping = False
        self._thread = threading.Thread(target=self._receive, name="datagrams", daemon=True)
        self._thread.start()

    def empty_into(self, cache: Cache) -> None:
        with self._lock:
            records, first_s, overflow_bytes = self._records, self._first_s, self._overflow_bytes
            self._records, self._waiting_bytes, self._overflow_bytes = [], 0, 0
        cache.other_alerts["datagrams"] = self.alert
        if not (records or overflow_bytes):
            return
        cache.drop(overflow_bytes)
        group, room_bytes = [], cache.room_bytes
        for record in records:
            if len(record) <= room_bytes:
                group.append(record)
                room_bytes -= len(record)
            else:
                cache.drop(len(record))
        if group:
            cache.add(Block.of_datagrams(group, first_s))
        cache.commit()

    def close(self) -> None:
        self._stopping = True
        self._thread.join()
        self._socket.close()

    def _bind(self) -> None:
        """Bind the socket. Only an address or name that is not up yet, as at boot, is retried."""
        try:
            self._socket.bind(self.address)
        except OSError as error:
            reason = f"cannot listen on {self.address[0]}:{self.address[1]}: {error}"
            may_pass = isinstance(error, socket.gaierror) or error.errno == errno.EADDRNOTAVAIL
            if not (may_pass or self.alert):
                raise InputError(reason) from None
            self.alert = f"{reason}. The agent keeps trying"
        else:
            self.address, self.alert = self._socket.getsockname(), None

    def _receive(self) -> None:
        while self.alert and not self._stopping:
            time.sleep(STOP_CHECK_S)
            self._bind()
        while not self._stopping:
            with contextlib.suppress(TimeoutError):
                self._put(pack_payload("", self._socket.recv(65_535)))

    def _put(self, record: bytes) -> None:
        with self._lock:
            if self._waiting_bytes + len(record) > MAX_WAITING_BYTES:
                self._overflow_bytes += len(record)
                return
            if not self._records:
                self._first_s = time.monotonic()
            self._records.append(record)
            self._waiting_bytes += len(record)
