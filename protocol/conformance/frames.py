"""Frames that a program must put up with, and how a frame is shown to people."""

from collections.abc import Iterator
from typing import Any

import msgpack

from protocol.codec import to_fields
from protocol.messages import Message

LATER = {"later": {"nested": [1, None, b"\x00", {"deep": 1.5}]}}
BYTES_SHOWN = 24
# What is wrong with each, and the frame.
JUNK = {
    "is empty": b"",
    "is not msgpack": b"\xc1 is never used in msgpack",
    "announces an array of 2^32 - 1 items": b"\xdd\xff\xff\xff\xff",
    "is an array": msgpack.packb([1, 2, 3]),
    "is nil": msgpack.packb(None),
    "has no type": msgpack.packb({"seq": 1}),
    "has a type that is no text": msgpack.packb({"type": 7, "seq": 1}),
}


def with_unknown_fields(message: Message) -> bytes:
    """Encode a message with a field that no release knows in each of its maps."""

    def extended(value: Any) -> Any:
        if isinstance(value, dict):
            return LATER | {key: extended(item) for key, item in value.items()}
        return list(map(extended, value)) if isinstance(value, list | tuple) else value

    frame: bytes = msgpack.packb(extended(to_fields(message)))
    return frame


def spoiled(message: Message, **changes: object) -> bytes:
    """Encode a message with other values. `...` leaves a field out."""
    fields = to_fields(message) | changes
    frame: bytes = msgpack.packb({key: value for key, value in fields.items() if value is not ...})
    return frame


def show(frame: Message | bytes) -> str:
    """Describe a frame by its type, and by the fields that are set."""
    if frame == b"":
        return "an empty frame"
    if isinstance(frame, bytes):
        try:
            return _shown(msgpack.unpackb(frame))
        except (ValueError, TypeError, msgpack.UnpackException):
            return f"the frame 0x{frame[:BYTES_SHOWN].hex()}{'...' * (len(frame) > BYTES_SHOWN)}"
    return _shown(to_fields(frame))


def _shown(value: object) -> str:
    if isinstance(value, dict):
        return f"{value.get('type', '')}({', '.join(_set_fields(value))})"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, bytes):
        return f"<{len(value)} bytes>"
    return repr(round(value, 2) if isinstance(value, float) else value)


def _set_fields(fields: dict[object, object]) -> Iterator[str]:
    for key, value in fields.items():
        if key != "type" and value not in (None, "", (), []):
            yield f"{key}={'...' if key == 'mission' else _shown(value)}"
