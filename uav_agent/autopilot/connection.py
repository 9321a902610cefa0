"""Bytes to and from an autopilot over TCP, UDP or a serial port. Nothing here blocks or spins."""

import contextlib
import logging
import os
import re
import socket
import time
from typing import TypeAlias

import serial

from uav2x_common.addresses import parse_host_port
from uav2x_common.errors import InputError

log = logging.getLogger(__name__)

REOPEN_S = 1.0
CONNECT_TIMEOUT_S = 0.3
FORMS = "tcp:HOST:PORT, udp:HOST:PORT, udpout:HOST:PORT or serial:DEVICE:BAUD"

_Device: TypeAlias = socket.socket | serial.Serial


class AutopilotConnection:
    """A connection that opens itself when it can, and again after a failure."""

    def __init__(self, address: str) -> None:
        self.address = address
        self.error: str | None = None
        self._device: _Device | None = None
        self._tried_s = -float("inf")
        self._peer: tuple[str, int] | None = None
        self._scheme = address.partition(":")[0]
        if self._scheme in ("tcp", "udp", "udpin", "udpout"):
            self._place: tuple[str, int] = parse_host_port(address, self._scheme)
        elif serial := re.fullmatch(r"(?:serial:)?(/.+?)(?:[:,](\d+))?", address):
            self._scheme, self._place = "serial", (serial[1], int(serial[2] or 57_600))
        else:
            raise InputError(f"{address!r} is not a MAVLink address: use {FORMS}")

    @property
    def is_serial(self) -> bool:
        return self._scheme == "serial"

    def fileno(self) -> int | None:
        if not self._device and time.monotonic() - self._tried_s >= REOPEN_S:
            self._tried_s = time.monotonic()
            try:
                self._device, self.error = self._open(), None
            except (OSError, ValueError) as error:
                self._fail(str(error))
        return self._device.fileno() if self._device else None

    def read(self) -> bytes:
        """Read all that is waiting, so that the newest position is never behind older ones."""
        data = bytearray()
        try:
            while self._device and len(data) < 2**20:
                if isinstance(self._device, socket.socket) and self._scheme != "tcp":
                    piece, self._peer = self._device.recvfrom(65_535)
                elif not (piece := os.read(self._device.fileno(), 65_535)):
                    if data or self._scheme == "serial":  # A quiet serial port reads as empty.
                        break
                    raise ConnectionResetError("the autopilot closed the connection")
                data += piece
                if self._scheme == "tcp" and len(piece) < 65_535:
                    break
        except (BlockingIOError, ConnectionRefusedError):
            pass
        except OSError as error:
            self._fail(str(error))
        if self._scheme == "serial" and self._device and not data:
            self._fail("the device is gone")  # It was reported as readable, and is not.
        return bytes(data)

    def write(self, data: bytes) -> None:
        """Send what can go now, and drop the rest, because a late target is worse than none."""
        if not data or not self._device:
            return
        with contextlib.suppress(OSError):
            if isinstance(self._device, socket.socket) and self._scheme in ("udp", "udpin"):
                if self._peer:
                    self._device.sendto(data, self._peer)
            else:
                os.write(self._device.fileno(), data)

    def _open(self) -> _Device:
        if self._scheme == "serial":
            return serial.Serial(*self._place, timeout=0, exclusive=True)
        if self._scheme == "tcp":
            device = socket.create_connection(self._place, CONNECT_TIMEOUT_S)
            device.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        else:
            device = socket.socket(type=socket.SOCK_DGRAM)
            (device.connect if self._scheme == "udpout" else device.bind)(self._place)
        device.setblocking(False)
        return device

    def _fail(self, reason: str) -> None:
        if self.error is None:
            log.warning("%s: %s", self.address, reason)
        self.error = reason
        if self._device:
            self._device.close()
        self._device, self._tried_s = None, time.monotonic()
