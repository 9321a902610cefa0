"""The agent's end of the ZeroMQ link, and the socket options that both ends share."""

import ipaddress
import re
from collections.abc import Iterator

import zmq
from zmq.utils.monitor import recv_monitor_message

from protocol.common.errors import InputError
from protocol.fields import MAX_FRAME_BYTES
from protocol.transport.keys import UavKeys

KEEPALIVE_S = 1.0
QUEUE_MESSAGES = 256
HANDSHAKE_FAILURES = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)
Socket = zmq.Socket[bytes]


def parse_endpoint(text: str) -> str:
    """`tcp://HOST:PORT` from that, or from `HOST:PORT`."""
    match = re.fullmatch(r"(?:tcp://)?(\[[0-9a-fA-F:]+\]|[\w.-]+|\*):(\d{1,5}|\*)", text.strip())
    if not match or (match[2] != "*" and int(match[2]) > 65_535):
        raise InputError(f"{text!r} is not an address like tcp://127.0.0.1:5550")
    return f"tcp://{match[1].replace('localhost', '127.0.0.1')}:{match[2]}"


def parse_host_port(text: str, scheme: str) -> tuple[str, int]:
    """The parts of `[SCHEME:][HOST:]PORT`. The host defaults to loopback."""
    match = re.fullmatch(rf"(?:{scheme}:)?(?:([\w.-]+):)?(\d{{1,5}})", text.strip())
    if not match or int(match[2]) > 65_535:
        raise InputError(f"{text!r} is not an address like {scheme}:127.0.0.1:14550")
    return match[1] or "127.0.0.1", int(match[2])


def is_loopback(endpoint: str) -> bool:
    host = endpoint.removeprefix("tcp://").rpartition(":")[0].strip("[]")
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def open_socket(context: zmq.Context[Socket], kind: int, endpoint: str) -> Socket:
    socket = context.socket(kind)
    socket.ipv6 = "[" in endpoint
    socket.linger = 500  # ms: long enough for a farewell, short enough to exit with no peer
    socket.sndhwm = socket.rcvhwm = QUEUE_MESSAGES
    # Over the protocol's limit, so that the codec can name an oversized frame. libzmq cuts the
    # connection for one that is larger still.
    socket.maxmsgsize = 4 * MAX_FRAME_BYTES
    socket.heartbeat_ivl, socket.heartbeat_timeout = 2000, 10_000
    return socket


def monitor_events(monitor: Socket) -> Iterator[int]:
    while monitor.poll(0):
        yield recv_monitor_message(monitor)["event"]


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
        """The frames that are waiting. A message of several frames is not one of ours."""
        for _ in range(QUEUE_MESSAGES):
            try:
                frames = self.socket.recv_multipart(zmq.DONTWAIT)
            except zmq.Again:
                return
            yield frames[0] if len(frames) == 1 else b""

    def refusal(self) -> str | None:
        """Why the BS turned the connection down, if it has since the last call."""
        events = list(monitor_events(self.monitor))
        if not events:
            return None
        if zmq.EVENT_HANDSHAKE_FAILED_AUTH in events:
            return "the BS does not list this key"
        return "the handshake failed: one end has no keys, or the keys are for another BS"

    def reconnect(self) -> None:
        """libzmq gives up for good after some refusals, but the BS's keys may be mended."""
        self.socket.disconnect(self._endpoint)
        self.socket.connect(self._endpoint)

    def close(self) -> None:
        self.socket.disable_monitor()
        self.monitor.close(0)
        self._context.destroy()
