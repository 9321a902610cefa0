"""The live view. It only reads the run folder, from a process of its own at a low priority."""

import contextlib
import json
import os
import socket
import time
from collections.abc import Iterator
from itertools import islice

from protocol.common.errors import InputError
from protocol.common.processes import stop
from uav2x.launch.children import run_as_child, start_child
from uav2x.record.run_folder import RunFolder
from uav2x.web.page import describe, render, to_json

USUAL_PORT = 8550
BATCH = 50
LAST_LOOK_S = 1.5  # for an open page to fetch the end of the run


@contextlib.contextmanager
def serve_dashboard(folder: RunFolder, port: int | None) -> Iterator[str]:
    with _listen(port) as listener:
        descriptor, port = listener.fileno(), listener.getsockname()[1]
        log, arguments = folder.logs / "dashboard.log", {"folder": folder, "descriptor": descriptor}
        process = start_child("uav2x.web.dashboard", log, arguments, inherit=(descriptor,))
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


def _serve(folder: RunFolder, descriptor: int) -> None:
    import uvicorn
    from starlette.applications import Starlette
    from starlette.middleware import Middleware
    from starlette.middleware.trustedhost import TrustedHostMiddleware
    from starlette.requests import Request
    from starlette.responses import HTMLResponse, Response
    from starlette.routing import Route

    page = render(to_json({"run": describe(folder.scenario()), "live": True}))
    os.nice(10)

    def news(request: Request) -> Response:
        """What the two logs have gained after the byte offsets that the page has reached."""
        try:
            offsets = [int(request.query_params.get(name, 0)) for name in ("slots", "events")]
            over = folder.summary_file.exists() and not folder.is_live()
            slots, events = folder.slots(offsets[0]), folder.events(offsets[1])
            records, notes = list(islice(slots, BATCH)), list(islice(events, BATCH))
        except (ValueError, OSError, OverflowError):
            return Response("bad offsets", 400)
        more = BATCH in (len(records), len(notes))
        summary = json.loads(folder.summary_file.read_text()) if over and not more else None
        place = {"slots": slots.offset, "events": events.offset}
        answer = to_json(
            {"slots": records, "events": notes, "offsets": place, "more": more, "summary": summary}
        )
        return Response(answer, media_type="application/json")

    # Checking the host keeps a web page elsewhere from reading this one by rebinding a name.
    hosts = Middleware(TrustedHostMiddleware, allowed_hosts=["127.0.0.1", "localhost"])
    routes = [Route("/", lambda _: HTMLResponse(page)), Route("/news", news)]
    server = uvicorn.Server(
        uvicorn.Config(Starlette(routes=routes, middleware=[hosts]), log_level="warning")
    )
    server.run([socket.socket(fileno=descriptor)])


if __name__ == "__main__":
    run_as_child(_serve)
