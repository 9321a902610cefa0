"""Every message of one run against a BS, in the order in which the kit sent or read it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal, TypeVar

from protocol import messages as m

Kind = TypeVar("Kind", bound=m.Message)
Misbehaviour = Literal[
    "unknown",  # Its answers have unknown fields.
    "malformed",  # Bad frames come before its beacon.
    "stale",  # Other requests' answers come before its own.
    "duplicate",  # A second answer says something else.
    "late",  # Each beacon comes one poll late.
    "no_position",
    "off_path",
    "no_data",
    "short_data",
    "gap_in_data",
    "drop",  # Its cache is full.
    "forget",  # It loses what it holds as a relay.
    "hold_for_another",  # It lists another UAV's bytes, as if from an earlier BS.
    "refuse_ways",
    "released",  # A pilot takes it over, so it never lands.
    "silent",  # It answers nothing, and still sends hellos.
    "restart",  # Its connection closes, and a new instance comes after 3 s.
    "power_cut",  # The same, but the connection stays open, and it forgets its run.
    "gone",  # for good
]


@dataclass(frozen=True)
class Line:
    uav: int
    slot: int | None  # of the agent's last poll
    message: m.Message
    misbehaviour: Misbehaviour | None  # of the agent, in that slot


@dataclass
class Transcript:
    """`lines` leaves out the frames that a BS must drop."""

    lines: list[Line] = field(default_factory=list)
    bad_frames: list[str] = field(default_factory=list)

    def said(self, kind: type[Kind], uav: int | None = None) -> Iterator[tuple[Line, Kind]]:
        for line in self.lines:
            if isinstance(line.message, kind) and uav in (None, line.uav):
                yield line, line.message


def stream_bytes(origin: int, start: int, end: int) -> bytes:
    """Make bytes that depend on their origin and their place, so that any mix-up shows."""
    cycle = bytes((origin * 37 + index) % 256 for index in range(251))
    return (cycle * ((end - start) // 251 + 2))[start % 251 :][: end - start]


def gapless_end(spans: Iterable[m.Span]) -> int:
    """Find how far from 0 the spans of one stream reach together."""
    end = 0
    for span in sorted(spans, key=lambda one: one.start):
        if span.start <= end:
            end = max(end, span.end)
    return end
