"""A simulated vehicle behind a pseudo-terminal that behaves like a noisy line at 57600 baud."""

import contextlib
import os
import threading
import time
import tty

from sitl.serial_line import SerialLine
from uav2x_common.geometry.motion import TICK_S

BAUD = 57_600
STEPS = 5  # in a tick


class SerialPort:
    """Bytes cross one at a time, so packets arrive in pieces, and nothing marks a damaged one."""

    def __init__(self, field, error_rate=0.0):
        self.field, self.track = field, []
        self._controller, self._terminal = os.openpty()
        tty.setraw(self._terminal)
        os.set_blocking(self._controller, False)
        self.address = f"serial:{os.ttyname(self._terminal)}:{BAUD}"
        self._up, self._down = (SerialLine(BAUD, error_rate, way) for way in ("up", "down"))
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._serve)

    @property
    def errors(self):
        return self._up.errors, self._down.errors

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._over.set()
        self._thread.join()
        os.close(self._controller)
        os.close(self._terminal)

    def _serve(self):
        due_s, heard, step_s = time.monotonic(), b"", TICK_S / STEPS
        while not self._over.is_set():
            said, heard = self.field.exchange(heard), b""
            self.track.append(self.field.position_m)
            for _ in range(STEPS):
                sent = b""
                with contextlib.suppress(BlockingIOError):
                    os.write(self._controller, self._down.carry(_one_by_one(said), step_s))
                with contextlib.suppress(BlockingIOError):
                    sent = os.read(self._controller, 4096)
                said, heard = b"", heard + self._up.carry(_one_by_one(sent), step_s)
                self._over.wait(max((due_s := due_s + step_s) - time.monotonic(), 0))


def _one_by_one(data):
    return [bytes([byte]) for byte in data]
