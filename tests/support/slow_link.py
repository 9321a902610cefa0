"""A real link of a given rate and delay between two local sockets, which can be cut."""

import contextlib
import queue
import socket
import threading
import time

SEGMENT_BYTES, TCP_IP_BYTES = 1448, 52


class SlowLink:
    """A TCP proxy. A cut holds all bytes back, as TCP does until the packets get through again."""

    def __init__(self, port, rate_bps, round_trip_s):
        self._target, self._rate_bps, self._delay_s = (
            ("127.0.0.1", port),
            rate_bps,
            round_trip_s / 2,
        )
        self._server = socket.create_server(("127.0.0.1", 0))
        self.endpoint = f"tcp://127.0.0.1:{self._server.getsockname()[1]}"
        self._is_up = threading.Event()
        self._is_up.set()
        _start(self._accept)

    def cut(self, duration_s):
        self._is_up.clear()
        time.sleep(duration_s)
        self._is_up.set()

    def close(self):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def _accept(self):
        while True:
            near = self._server.accept()[0]
            try:
                far = socket.create_connection(self._target)
            except OSError:
                near.close()
                continue
            for source, sink in ((near, far), (far, near)):
                sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                _start(self._serialise, source, on_their_way := queue.SimpleQueue())
                _start(self._deliver, on_their_way, sink)

    def _serialise(self, source, on_their_way):
        free_s = 0.0
        with contextlib.suppress(OSError):
            while segment := source.recv(SEGMENT_BYTES):
                self._is_up.wait()
                wire_s = 8 * (len(segment) + TCP_IP_BYTES) / self._rate_bps
                free_s = max(free_s, time.monotonic()) + wire_s
                on_their_way.put((free_s + self._delay_s, segment))
        on_their_way.put(None)

    def _deliver(self, on_their_way, sink):
        for due_s, segment in iter(on_their_way.get, None):
            time.sleep(max(due_s - time.monotonic(), 0))
            self._is_up.wait()
            sink.sendall(segment)
        sink.shutdown(socket.SHUT_WR)


def _start(work, *arguments):
    def until_closed():
        with contextlib.suppress(OSError):
            work(*arguments)

    threading.Thread(target=until_closed, daemon=True).start()
