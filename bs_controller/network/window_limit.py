"""Keeps a window small enough to come back in time, where an agent must answer it in one piece."""

from collections.abc import Iterable

from protocol.fields import MAX_WINDOW_BYTES
from protocol.messages import Span, Window

FIRST_REALTIME_BYTES = 32 * 2**10
LEAST_BYTES = 256
MAX_GROWTH = 8.0


class WindowLimit:
    """Caps a window's bytes, or a late one would be asked for again with more, and never come."""

    def __init__(self, realtime: bool) -> None:
        self.size_bytes = FIRST_REALTIME_BYTES if realtime else MAX_WINDOW_BYTES

    def trim(self, spans: Iterable[Span]) -> tuple[Span, ...]:
        """Shorten the spans to fit the limit, each by the same factor."""
        spans = tuple(spans)
        asked_bytes = sum(span.size_bytes for span in spans)
        if asked_bytes <= self.size_bytes:
            return spans
        share = self.size_bytes / asked_bytes
        return tuple(
            Span(span.origin, span.start, span.start + max(int(share * span.size_bytes), 1))
            for span in spans
        )

    def adjust(self, window: Window, took_s: float | None, allowed_s: float) -> None:
        """Set the next limit. Both times are beyond the round trip. `took_s` is None if late."""
        asked_bytes = sum(span.size_bytes for span in window.spans)
        if took_s is None:
            size_bytes = asked_bytes / 4
        else:
            size_bytes = asked_bytes * min(allowed_s / max(took_s, 1e-6), MAX_GROWTH)
            if took_s <= allowed_s:
                size_bytes = max(size_bytes, self.size_bytes)
        self.size_bytes = min(max(int(size_bytes), LEAST_BYTES), MAX_WINDOW_BYTES)
