"""Takes whole files and datagrams out of a UAV's stream, as each becomes complete."""

import contextlib
import re
import socket
from pathlib import Path

from protocol.payload import HEADER

MAX_NAME_BYTES = 200


class Unpacker:
    """Reads `uav-N.bin` and writes under `uav-N/`.

    A payload's place depends only on the stream, so unpacking it again after a crash is harmless.
    """

    def __init__(self, stream: Path, forward_to: tuple[str, int] | None) -> None:
        self._stream = stream
        self._folder = stream.with_suffix("")
        self._forward_to = forward_to
        for kind in ("files", "datagrams"):
            (self._folder / kind).mkdir(parents=True, exist_ok=True)
        self._cursor = self._folder / "cursor"
        self._offset = int(self._cursor.read_text()) if self._cursor.exists() else 0

    def skip_to(self, offset: int) -> None:
        self._offset = offset
        self._write(self._cursor, str(offset).encode())

    def unpack(self) -> None:
        size, offset = self._stream.stat().st_size, self._offset
        with self._stream.open("rb") as stream:
            stream.seek(offset)
            while offset + HEADER.size <= size:
                name_bytes, content_bytes = HEADER.unpack(stream.read(HEADER.size))
                if offset + HEADER.size + name_bytes + content_bytes > size:
                    break
                self._put(offset, stream.read(name_bytes), stream.read(content_bytes))
                offset = stream.tell()
        if offset > self._offset:
            self.skip_to(offset)

    def _put(self, offset: int, name: bytes, content: bytes) -> None:
        if not name:
            self._write(self._folder / "datagrams" / f"{offset:012}.bin", content)
            if self._forward_to:
                with socket.socket(type=socket.SOCK_DGRAM) as out, contextlib.suppress(OSError):
                    out.sendto(content, self._forward_to)
            return
        # The name comes from another host, so it must not be able to leave the folder.
        safe = re.sub(r"^\.|[/\\\x00-\x1f]", "_", name[-MAX_NAME_BYTES:].decode(errors="ignore"))
        file = self._folder / "files" / (safe or "_")
        if file.exists() and file.read_bytes() != content:
            file = file.with_name(f"{file.stem}.{offset}{file.suffix}")
        self._write(file, content)

    def _write(self, file: Path, content: bytes) -> None:
        draft = self._folder / "draft"
        draft.write_bytes(content)
        draft.replace(file)
