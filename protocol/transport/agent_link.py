"""The agent's end of the ZeroMQ link."""

from collections.abc import Iterator

import zmq

from protocol.transport.keys import UavKeys
from protocol.transport.sockets import (
    HANDSHAKE_FAILURES,
    QUEUE_MESSAGES,
    Socket,
    monitor_events,
    open_socket,
)
from uav2x_common.errors import InputError


class AgentLink:
    """A DEALER socket that never blocks, and never queues for a BS that is not there."""

    def __init__(self, endpoint: str, keys: UavKeys | None = None) -> None:
        self._context: zmq.Context[Socket] = zmq.Context()
        self.socket = open_socket(self._context, zmq.DEALER, endpoint)
        self.socket.immediate = True
        if keys:
            self.socket.curve_serverkey = keys.bs_public.encode()
            self.socket.curve_publickey = keys.public.encode()
            self.socket.curve_secretkey = keys.secret.encode()
        self.monitor = self.socket.get_monitor_socket(HANDSHAKE_FAILURES)
        self._endpoint = endpoint
        try:
            self.socket.connect(endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot connect to {endpoint}: {error.strerror}") from None

    def send(self, frame: bytes) -> bool:
        try:
            self.socket.send(frame, zmq.DONTWAIT)
        except zmq.Again:
            return False
        return True

    def receive(self) -> Iterator[bytes]:
        """Yield the frames that are waiting. A message of several frames is not one of ours."""
        for _ in range(QUEUE_MESSAGES):
            try:
                frames = self.socket.recv_multipart(zmq.DONTWAIT)
            except zmq.Again:
                return
            yield frames[0] if len(frames) == 1 else b""

    def refusal(self) -> str | None:
        """Say why the BS turned the connection down, if it has since the last call."""
        events = list(monitor_events(self.monitor))
        if not events:
            return None
        if zmq.EVENT_HANDSHAKE_FAILED_AUTH in events:
            return "the BS does not list this key"
        return "the handshake failed: one end has no keys, or the keys are for another BS"

    def reconnect(self) -> None:
        """Connect anew: libzmq gives up after some refusals, but the keys may be corrected."""
        self.socket.disconnect(self._endpoint)
        self.socket.connect(self._endpoint)

    def close(self) -> None:
        self.socket.disable_monitor()
        self.monitor.close(0)
        self._context.destroy()
