"""Turns messages into frames and back. A frame is one msgpack map."""

from typing import Any

import msgpack
import msgspec

from protocol.errors import ProtocolError
from protocol.fields import MAX_FRAME_BYTES, MAX_PATH_POINTS
from protocol.messages import MESSAGE_TYPES, Message

MAX_MAP_KEYS = 256


def to_fields(message: Message) -> dict[str, Any]:
    fields: dict[str, Any] = msgspec.to_builtins(message, builtin_types=(bytes,))
    return fields


def encode(message: Message) -> bytes:
    frame: bytes = msgpack.packb(to_fields(message))
    return frame


def decode(frame: bytes) -> Message:
    """Return the validated message in a frame. Raises ProtocolError, and nothing else."""
    if len(frame) > MAX_FRAME_BYTES:
        raise ProtocolError("oversized", f"{len(frame)} bytes, over {MAX_FRAME_BYTES}")
    fields = _unpack(frame)
    if not isinstance(fields, dict) or not isinstance(fields.get("type"), str):
        raise ProtocolError("malformed", "not a map with a text `type`")
    if fields["type"] not in MESSAGE_TYPES:
        raise ProtocolError("unknown_type", repr(fields["type"][:40]))
    try:
        return msgspec.convert(fields, MESSAGE_TYPES[fields["type"]], builtin_types=(bytes,))
    except msgspec.ValidationError as error:
        raise ProtocolError("malformed", f"{fields['type']}: {error}"[:200]) from None


def _unpack(frame: bytes) -> object:
    try:
        # A dry pass first, so that a header cannot reserve memory for items that never come.
        dry = msgpack.Unpacker(max_buffer_size=MAX_FRAME_BYTES, read_size=max(len(frame), 1))
        dry.feed(frame)
        dry.skip()
        return msgpack.unpackb(
            frame, strict_map_key=False, max_array_len=MAX_PATH_POINTS, max_map_len=MAX_MAP_KEYS
        )
    except (msgpack.UnpackException, ValueError, TypeError, OverflowError) as error:
        raise ProtocolError("malformed", f"not msgpack ({type(error).__name__})") from None
