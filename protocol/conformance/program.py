"""The program under test, and the frames that it must put up with."""

from collections.abc import Callable
from dataclasses import dataclass

import msgpack

from protocol.codec import to_fields
from protocol.messages import Message

MALFORMED_FRAMES = (
    b"",
    b"\xc1 is never used in msgpack",
    b"\xdd\xff\xff\xff\xff",
    msgpack.packb([1, 2, 3]),
    msgpack.packb(None),
    msgpack.packb({"type": "from_the_future", "seq": 2**50}),
    msgpack.packb({"type": "poll", "seq": "high", "order": "fly"}),
    msgpack.packb({"type": "poll", "seq": 2**50, "order": "dance"}),
    msgpack.packb({"type": "grant", "seq": 2**50}),
    msgpack.packb({"type": "advance", "seq": 2**50, "time_s": float("nan")}),
    msgpack.packb({"type": "beacon", "seq": -1}),
    msgpack.packb({"type": "end", "seq": 2**50, "reason": "cut short"})[:-3],
)


def with_unknown_fields(message: Message) -> bytes:
    frame: bytes = msgpack.packb({"later": {"nested": [1, None, b"\x00"]}, **to_fields(message)})
    return frame


@dataclass(frozen=True)
class ProgramUnderTest:
    """All that the kit knows of the program, apart from its messages."""

    start_s: float  # how long it may take to appear
    exit_reason: Callable[[], str | None] = lambda: None
