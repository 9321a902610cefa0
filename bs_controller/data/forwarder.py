"""Passes delivered datagrams on to applications, as a steady stream from each UAV."""

import contextlib
import heapq
import itertools
import socket
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

Address = tuple[str, int]
LONGEST_SPREAD_S = 10.0  # or a lockstep run with very long slots would wait for its last ones


class _Datagram(NamedTuple):
    due_s: float
    number: int
    uav: int
    received_s: float
    content: bytes


class Forwarder:
    """Spreads a slot's datagrams, which reach the BS together, over the next slot on a thread.

    Each UAV has a socket of its own, and keeps its port when the BS is restarted.
    """

    def __init__(self, addresses: Mapping[int, Address], slot_s: float, folder: Path) -> None:
        self._addresses = addresses
        self._slot_s = min(slot_s, LONGEST_SPREAD_S)
        self._folder = folder
        self._sockets: dict[int, socket.socket] = {}
        self._waiting: list[_Datagram] = []  # a heap
        self._next_number = itertools.count().__next__
        self._changed = threading.Condition()
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="forwarder", daemon=True)
        self._thread.start()

    def send(self, uav: int, datagrams: Sequence[bytes]) -> None:
        """Queue datagrams. What is left of the UAV's last slot goes first, spread with them."""
        if uav not in self._addresses or not datagrams:
            return
        if uav not in self._sockets:
            self._sockets[uav] = self._open(uav)
        with self._changed:
            now_s = time.monotonic()
            left = sorted(one for one in self._waiting if one.uav == uav)
            queue = [
                *left,
                *(_Datagram(0, self._next_number(), uav, now_s, one) for one in datagrams),
            ]
            # In lockstep, slots come faster than this, and what has waited for a slot goes now.
            overdue = sum(one.received_s < now_s - self._slot_s for one in left)
            step_s = self._slot_s / (len(queue) - overdue)
            self._waiting = [one for one in self._waiting if one.uav != uav]
            for turn, one in enumerate(queue, start=-overdue):
                self._waiting.append(one._replace(due_s=now_s + max(turn, 0) * step_s))
            heapq.heapify(self._waiting)
            self._changed.notify()

    def close(self) -> None:
        """Wait until all is sent, and close the sockets."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join()
        for opened in self._sockets.values():
            opened.close()

    def _open(self, uav: int) -> socket.socket:
        """Open a socket that only sends, from the address of the route to the application."""
        address, port_file = self._addresses[uav], self._folder / f"uav-{uav}" / "forward-port"
        opened = socket.socket(type=socket.SOCK_DGRAM)
        with socket.socket(type=socket.SOCK_DGRAM) as probe, contextlib.suppress(OSError):
            probe.connect(address)
            host = probe.getsockname()[0]
            try:
                opened.bind((host, int(port_file.read_text())))
            except (OSError, ValueError, OverflowError):
                opened.bind((host, 0))
            port_file.write_text(str(opened.getsockname()[1]))
        return opened

    def _run(self) -> None:
        while datagram := self._next_due():
            with contextlib.suppress(OSError):  # The application need not be there.
                self._sockets[datagram.uav].sendto(datagram.content, self._addresses[datagram.uav])

    def _next_due(self) -> _Datagram | None:
        with self._changed:
            while self._waiting or not self._closing:
                wait_s = self._waiting[0].due_s - time.monotonic() if self._waiting else None
                if wait_s is not None and wait_s <= 0:
                    return heapq.heappop(self._waiting)
                self._changed.wait(wait_s)
        return None
