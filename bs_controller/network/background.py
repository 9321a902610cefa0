"""Moves one agent's data over its real link during the slot, in small pieces. It does no I/O.

The emulated channel decides at the end of a slot how many bytes it carried. A real link cannot
carry them in an instant, so they are fetched ahead, from the grant on, and wait here. A window is
then answered from what has come. The slot loop sees the same windows, data and relay messages as
ever, only with fewer bytes in them where the real link is the limit.

There are no timers. A link keeps its order, so a request is lost once a later one is answered, and
the BS sends later ones in every slot.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from bs_controller.network.round_trip import CongestionWindow
from protocol import messages as m
from protocol.errors import ProtocolError

REMEMBERED_LOSSES = 256


@dataclass(eq=False)
class _Download:
    """The bytes of one origin that have come from this agent, and those still wanted."""

    origin: int
    start: int
    asked_end: int
    wanted_end: int
    data: bytearray = field(default_factory=bytearray)

    @property
    def end(self) -> int:
        return self.start + len(self.data)

    @property
    def unsent_bytes(self) -> int:
        return max(self.wanted_end - self.asked_end, 0)


@dataclass(eq=False)
class _Upload:
    """Bytes for this agent to relay. Those from `first` to `sent_end` need no sending again."""

    chunk: m.Chunk
    first: int
    sent_end: int

    @property
    def unsent_bytes(self) -> int:
        return max(self.chunk.end - self.sent_end, 0)


@dataclass(frozen=True)
class _Request:
    """A piece that is on its way."""

    transfer: _Download | _Upload
    span: m.Span
    sent_s: float
    flight_bytes: int  # with this piece
    had_more: bool


class BackgroundTransfers:
    """The downloads and uploads of one session, with an agent that has the capability."""

    def __init__(self, session: str, window: CongestionWindow) -> None:
        self.is_paused = False
        self.is_saturated = False  # whether the last piece met a full queue, with more to follow
        self.next_number = 0
        self._session = session
        self._window = window
        self._downloads: dict[int, _Download] = {}  # both by origin
        self._uploads: dict[int, _Upload] = {}
        self._requests: dict[int, _Request] = {}  # by number, in the order of sending
        self._given_up: deque[int] = deque(maxlen=REMEMBERED_LOSSES)
        self._next_piece_s = 0.0
        self._turn = 0

    def want(self, spans: Iterable[m.Span]) -> None:
        for span in spans:
            download = self._downloads.get(span.origin)
            if download and download.start <= span.start <= download.end:
                del download.data[: span.start - download.start]
                download.start, download.wanted_end = span.start, span.end
            else:
                self._downloads[span.origin] = _Download(
                    span.origin, span.start, span.start, span.end
                )

    def chunks(self, spans: Iterable[m.Span]) -> tuple[m.Chunk, ...]:
        """Return what has come of the spans last wanted."""
        return tuple(
            m.Chunk(span.origin, span.start, bytes(download.data[: span.size_bytes]))
            for span in spans
            if (download := self._downloads.get(span.origin)) and download.data
        )

    def forward(self, chunk: m.Chunk) -> None:
        upload = self._uploads.get(chunk.origin)
        if upload and upload.first <= chunk.start <= upload.sent_end:
            upload.chunk = chunk
        else:
            self._uploads[chunk.origin] = _Upload(chunk, chunk.start, chunk.start)

    def acknowledge(self, stored: Iterable[m.Span]) -> None:
        for span in stored:
            if (download := self._downloads.get(span.origin)) and download.wanted_end <= span.end:
                download.wanted_end = min(download.wanted_end, download.asked_end)
                if download.asked_end <= span.end:
                    del self._downloads[span.origin]
            if (upload := self._uploads.get(span.origin)) and upload.chunk.end <= span.end:
                del self._uploads[span.origin]

    def forget(self, origin: int) -> None:
        """Drop an origin's transfers. Its restarted agent may give other bytes the same offsets."""
        self._downloads.pop(origin, None)
        self._uploads.pop(origin, None)

    def missing_bytes(self, spans: Iterable[m.Span]) -> int:
        """Count what the spans last wanted still miss, less what the agent has shown it lacks."""
        downloads = (self._downloads.get(span.origin) for span in spans)
        return sum(max(one.wanted_end - one.end, 0) for one in downloads if one)

    @property
    def unforwarded_bytes(self) -> int:
        return sum(upload.unsent_bytes for upload in self._uploads.values())

    @property
    def is_busy(self) -> bool:
        return bool(self._requests or self._unfinished())

    @property
    def next_request_s(self) -> float | None:
        """When a request is due, unless an answer must come first."""
        flight_bytes = self._flight_bytes()
        has_room = flight_bytes + self._window.piece_bytes / 2 <= self._window.size_bytes
        return (
            self._next_piece_s if has_room and not self.is_paused and self._unfinished() else None
        )

    def requests(self, now_s: float) -> Iterator[m.Fetch | m.Forward]:
        """Yield the requests that are due. The origins take turns."""
        while (due_s := self.next_request_s) is not None and due_s <= now_s:
            unfinished, self._turn = self._unfinished(), self._turn + 1
            transfer = unfinished[self._turn % len(unfinished)]
            size_bytes = min(self._window.piece_bytes, transfer.unsent_bytes)
            span, request = self._take_piece(transfer, size_bytes)
            flight_bytes, had_more = self._flight_bytes() + size_bytes, bool(self._unfinished())
            self._requests[request.number] = _Request(transfer, span, now_s, flight_bytes, had_more)
            self._next_piece_s = now_s + self._window.spacing_s(size_bytes)
            self.next_number += 1
            yield request

    def hear(self, answer: m.Fetched | m.Forwarded, now_s: float) -> None:
        if answer.number in self._given_up:  # It waited for the agent's disk, and was overtaken.
            self._given_up.remove(answer.number)
            return
        if answer.number not in self._requests:
            raise ProtocolError("stale", f"{answer.type} {answer.number}")
        self.give_up_before(answer.number)
        request = self._requests.pop(answer.number)
        took_s, transfer = now_s - request.sent_s, request.transfer
        self._window.adjust(request.span.size_bytes, request.flight_bytes, took_s, request.had_more)
        self.is_saturated = bool(self._unfinished()) and self._window.is_queue_full(took_s)
        if isinstance(answer, m.Fetched) and isinstance(transfer, _Download):
            _take_in(transfer, request.span, answer.chunk)
        elif not (isinstance(answer, m.Forwarded) and _lists(answer.relayed, request.span)):
            self._give_up(request)

    def give_up_before(self, number: int) -> None:
        """Give up the earlier requests, because the agent has answered something sent later."""
        for lost in [earlier for earlier in self._requests if earlier < number]:
            self._given_up.append(lost)
            self._give_up(self._requests.pop(lost))

    def _give_up(self, request: _Request) -> None:
        """Go back to a download's gap. An upload restarts in the next slot, where the relay is."""
        transfer = request.transfer
        if isinstance(transfer, _Download):
            transfer.asked_end = min(transfer.asked_end, max(request.span.start, transfer.end))
        elif self._uploads.get(request.span.origin) is transfer:
            del self._uploads[request.span.origin]

    def _take_piece(
        self, transfer: _Download | _Upload, size_bytes: int
    ) -> tuple[m.Span, m.Fetch | m.Forward]:
        session, number = self._session, self.next_number
        if isinstance(transfer, _Download):
            span = m.Span(transfer.origin, transfer.asked_end, transfer.asked_end + size_bytes)
            transfer.asked_end = span.end
            return span, m.Fetch(session=session, number=number, span=span)
        chunk, start = transfer.chunk, transfer.sent_end
        offset = start - chunk.start
        piece = m.Chunk(chunk.origin, start, chunk.data[offset : offset + size_bytes])
        transfer.sent_end = piece.end
        forward = m.Forward(session=session, number=number, chunk=piece, whole=chunk.span)
        return piece.span, forward

    def _unfinished(self) -> list[_Download | _Upload]:
        transfers: list[_Download | _Upload] = [*self._downloads.values(), *self._uploads.values()]
        return [transfer for transfer in transfers if transfer.unsent_bytes]

    def _flight_bytes(self) -> int:
        return sum(request.span.size_bytes for request in self._requests.values())


def _take_in(download: _Download, asked: m.Span, chunk: m.Chunk | None) -> None:
    if not asked.start <= download.end < asked.end:
        return  # It follows a gap, or repeats what has come.
    is_asked_for = chunk and (chunk.origin, chunk.start) == (asked.origin, asked.start)
    data = chunk.data[: asked.size_bytes] if chunk and is_asked_for else b""
    download.data += data[download.end - asked.start :]
    download.asked_end = max(download.asked_end, download.end)
    if download.end < asked.end:  # The agent holds no more.
        download.asked_end = download.wanted_end = download.end


def _lists(relayed: Iterable[m.Span], piece: m.Span) -> bool:
    return any(span.origin == piece.origin and span.end >= piece.end for span in relayed)
