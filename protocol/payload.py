"""How datagrams and files are laid end to end in a UAV's byte stream."""

import struct

HEADER = struct.Struct(">HI")  # the lengths of the name and of the content
MAX_PAYLOAD_BYTES = 64 * 2**20


def pack_payload(name: str, content: bytes) -> bytes:
    """Make one record. A datagram has an empty name."""
    return pack_header(name, len(content)) + content


def pack_header(name: str, content_bytes: int) -> bytes:
    """Make all of a record that comes before its content."""
    encoded = name.encode(errors="replace")
    return HEADER.pack(len(encoded), content_bytes) + encoded
