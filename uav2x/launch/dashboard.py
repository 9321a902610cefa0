"""The live view's process, which runs at a low priority beside the run."""

import contextlib
import os
import socket
import time
from collections.abc import Iterator

from uav2x.launch.children import run_as_child, start_child
from uav2x.record.run_folder import RunFolder
from uav2x.web.live_view import serve_live_view
from uav2x_common.errors import InputError
from uav2x_common.processes import stop

USUAL_PORT = 8550
LAST_LOOK_S = 1.5  # for an open page to fetch the end of the run


@contextlib.contextmanager
def serve_dashboard(folder: RunFolder, port: int | None) -> Iterator[str]:
    with _listen(port) as listener:
        descriptor, port = listener.fileno(), listener.getsockname()[1]
        log, arguments = folder.logs / "dashboard.log", {"folder": folder, "descriptor": descriptor}
        process = start_child("uav2x.launch.dashboard", log, arguments, inherit=(descriptor,))
    try:
        yield f"http://127.0.0.1:{port}/"
        time.sleep(LAST_LOOK_S)
    finally:
        stop([process], grace_s=1)


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        raise InputError(f"--dashboard-port {port}: {os.strerror(error.errno or 0)}") from None


if __name__ == "__main__":
    run_as_child(serve_live_view)
