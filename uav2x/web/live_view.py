"""The live view's web server. It only reads the run folder."""

import json
import os
import socket
from itertools import islice

import uvicorn
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.trustedhost import TrustedHostMiddleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from uav2x.record.run_folder import RunFolder
from uav2x.scenario.expand import expand
from uav2x.web.page import describe, is_shown, render, to_json

BATCH = 50


def serve_live_view(folder: RunFolder, descriptor: int) -> None:
    """Serve on the listening socket with that descriptor, until the process is stopped."""
    page = render(to_json({"run": describe(expand(folder.scenario())), "live": True}))
    os.nice(10)

    def news(request: Request) -> Response:
        """Answer with what the two logs have gained after the page's byte offsets."""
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
        shown = list(filter(is_shown, notes))
        answer = to_json(
            {"slots": records, "events": shown, "offsets": place, "more": more, "summary": summary}
        )
        return Response(answer, media_type="application/json")

    # Checking the host keeps a web page elsewhere from reading this one by rebinding a name.
    hosts = Middleware(TrustedHostMiddleware, allowed_hosts=["127.0.0.1", "localhost"])
    routes = [Route("/", lambda _: HTMLResponse(page)), Route("/news", news)]
    app = Starlette(routes=routes, middleware=[hosts])
    server = uvicorn.Server(uvicorn.Config(app, log_level="warning"))
    server.run([socket.socket(fileno=descriptor)])
