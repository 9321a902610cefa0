"""Answers the BS's requests for data, from the UAV's own cache and from what it relays."""

from collections import deque
from collections.abc import Iterable, Iterator

from protocol import messages as m
from protocol.errors import ProtocolError
from uav_agent.data.cache import Cache
from uav_agent.data.relay import RelayBuffer

MAX_WAITING_FETCHES = 64


class Sender:
    """Answers requests, and keeps those whose bytes are still on their way to or from disk."""

    def __init__(self, uav: int, cache: Cache) -> None:
        self.relayed = RelayBuffer()
        self.fetches: deque[m.Fetch] = deque(maxlen=MAX_WAITING_FETCHES)  # not yet answered
        self._uav = uav
        self._cache = cache
        self._last_forward: m.Forward | None = None

    def data(self, window: m.Window) -> m.Data | None:
        """Answer a window, or return None while it has to wait."""
        if not all(map(self._is_ready, window.spans)):
            return None
        return m.Data(seq=window.seq, chunks=tuple(filter(None, map(self._chunk, window.spans))))

    def fetched(self) -> Iterator[m.Fetched]:
        """Yield the answers that are ready, in the order of their requests."""
        while self.fetches and self._is_ready(self.fetches[0].span):
            fetch = self.fetches.popleft()
            chunk = self._chunk(fetch.span)
            yield m.Fetched(session=fetch.session, number=fetch.number, chunk=chunk)

    def hold(self, forward: m.Forward) -> m.Forwarded:
        last = self._last_forward
        if last and last.session == forward.session and forward.number <= last.number:
            raise ProtocolError("stale", f"forward {forward.number} after {last.number}")
        self._last_forward = forward
        self.relayed.add_piece(forward.chunk, forward.whole)
        spans = self.relayed.spans()
        return m.Forwarded(session=forward.session, number=forward.number, relayed=spans)

    def acknowledge(self, stored: Iterable[m.Span]) -> None:
        for span in stored:
            if span.origin == self._uav:
                self._cache.acknowledge(span.end)
            self.relayed.acknowledge(span.origin, span.end)

    def _is_ready(self, span: m.Span) -> bool:
        return span.origin != self._uav or self._cache.is_ready(span.start, span.end)

    def _chunk(self, span: m.Span) -> m.Chunk | None:
        is_own = span.origin == self._uav
        data = self._cache.read(span.start, span.end) if is_own else self.relayed.read(span)
        return m.Chunk(span.origin, span.start, data) if data else None
