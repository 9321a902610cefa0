"""The BS's ROUTER socket, and the CURVE check on whoever connects to it."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import zmq
from zmq.auth.thread import ThreadAuthenticator

from protocol.transport.keys import BsKeys
from protocol.transport.sockets import HANDSHAKE_FAILURES, Socket, monitor_events, open_socket
from uav2x_common.addresses import check_exposure
from uav2x_common.errors import InputError

BATCH_FRAMES = 512  # between looks at the clock, so that a flood cannot overrun a deadline


class Arrival(NamedTuple):
    """One frame, and the ZeroMQ routing ID of the connection that it came on."""

    route: bytes
    frame: bytes
    key: str | None  # the sender's public key, where keys are in use


class _AllowList:
    """The callback through which pyzmq asks whether a key may connect."""

    def __init__(self, keys: BsKeys) -> None:
        self._allowed = {key.encode() for key in keys.allowed.values()}

    def callback(self, _domain: str, key: bytes) -> bool:
        return key in self._allowed


class Listener:
    """Sends and receives frames by connection, and counts what it has to refuse."""

    def __init__(self, endpoint: str, keys: BsKeys | None = None, insecure: bool = False) -> None:
        check_exposure(endpoint, keys is not None, insecure)
        self.keys = keys
        self.refused: Counter[str] = Counter()
        self._context: zmq.Context[Socket] = zmq.Context()
        self._socket = open_socket(self._context, zmq.ROUTER, endpoint)
        self._socket.router_mandatory = True
        self._socket.backlog = 1024
        self._authenticator = None
        if keys:
            # Without this handler CURVE would encrypt, but let any key in.
            self._authenticator = ThreadAuthenticator(self._context)
            self._authenticator.start()
            self._authenticator.configure_curve_callback("*", _AllowList(keys))
            self._socket.curve_secretkey = keys.secret.encode()
            self._socket.curve_server = True
        self._monitor = self._socket.get_monitor_socket(HANDSHAKE_FAILURES | zmq.EVENT_DISCONNECTED)
        try:
            self._socket.bind(endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(
                f"cannot listen on {endpoint}: {zmq.strerror(error.errno or 0)}"
            ) from None
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def send(self, route: bytes, frame: bytes) -> bool:
        """Send without blocking. Returns False if the connection is gone."""
        try:
            self._socket.send_multipart([route, frame], zmq.DONTWAIT)
        except zmq.Again:
            self.refused["unsent"] += 1
        except zmq.ZMQError as error:
            if error.errno != zmq.EHOSTUNREACH:
                raise
            return False
        return True

    def receive(self, timeout_s: float) -> Iterator[Arrival]:
        self._socket.poll(max(math.ceil(timeout_s * 1000), 0))
        for event in monitor_events(self._monitor):
            # libzmq cuts a connection for a huge frame, and gives no other sign of it.
            self.refused["disconnected" if event == zmq.EVENT_DISCONNECTED else "handshake"] += 1
        for _ in range(BATCH_FRAMES):
            try:
                route, *frames = self._socket.recv_multipart(zmq.DONTWAIT, copy=False)
            except zmq.Again:
                return
            key = str(frames[0].get("User-Id")) if self.keys else None
            yield Arrival(route.bytes, frames[0].bytes if len(frames) == 1 else b"", key)

    def close(self) -> None:
        self._socket.disable_monitor()
        self._monitor.close(0)
        self._socket.close()
        if self._authenticator:
            self._authenticator.stop()
        self._context.term()
