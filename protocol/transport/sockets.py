"""The ZeroMQ socket options that the BS and the agent share."""

from collections.abc import Iterator

import zmq
from zmq.utils.monitor import recv_monitor_message

from protocol.fields import MAX_FRAME_BYTES

KEEPALIVE_S = 1.0
QUEUE_MESSAGES = 256
UNACKNOWLEDGED_MS, CONNECT_MS = 2000, 1000
HANDSHAKE_FAILURES = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)
Socket = zmq.Socket[bytes]


def open_socket(context: zmq.Context[Socket], kind: int, endpoint: str) -> Socket:
    socket = context.socket(kind)
    socket.ipv6 = "[" in endpoint
    socket.linger = 500  # ms: long enough for a farewell, short enough to exit with no peer
    socket.sndhwm = socket.rcvhwm = QUEUE_MESSAGES
    # Over the protocol's limit, so that the codec can name an oversized frame. libzmq cuts the
    # connection for one that is larger still.
    socket.maxmsgsize = 4 * MAX_FRAME_BYTES
    socket.heartbeat_ivl, socket.heartbeat_timeout = 2000, 10_000
    # TCP doubles its wait after each loss, so it may stay silent long after an outage has ended.
    # Dropping the connection and trying a new one every second finds the link as soon as it is up.
    socket.tcp_maxrt, socket.connect_timeout = UNACKNOWLEDGED_MS, CONNECT_MS
    return socket


def monitor_events(monitor: Socket) -> Iterator[int]:
    while monitor.poll(0):
        yield recv_monitor_message(monitor)["event"]
