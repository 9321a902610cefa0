"""Takes whole files and datagrams out of a UAV's stream, as each becomes complete."""

import contextlib
import re
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from bs_controller.data.forwarder import Forwarder
from bs_controller.data.pcap import PcapFile
from protocol.payload import HEADER
from uav2x_common.disk import sync_file

MAX_NAME_BYTES = 200  # of each part of a file's name
MAX_DEPTH = 16
BATCH_BYTES = 8 * 2**20


class Payload(NamedTuple):
    """One record of the stream. A datagram has no name."""

    offset: int
    name: bytes
    content: bytes


class Unpacker:
    """Reads `uav-N.bin` and writes under `uav-N/`.

    A payload's place depends only on the stream, so unpacking it again after a crash is harmless.
    The file `cursor` says how far that has come. Without it, all is unpacked again, and not
    forwarded. The file `starts` lists the offsets at which a new agent began a new record.
    """

    def __init__(self, uav: int, stream: Path, forwarder: Forwarder | None, pcap: bool) -> None:
        self._uav = uav
        self._stream = stream
        self._folder = folder = stream.with_suffix("")
        self._forwarder = forwarder
        self._has_failed = False
        # A resumed run keeps the layout that it began with.
        pcap_file, is_new = folder / "datagrams.pcap", not folder.exists()
        self._pcap = PcapFile(pcap_file, uav) if (pcap if is_new else pcap_file.exists()) else None
        (folder / "files").mkdir(parents=True, exist_ok=True)
        if not self._pcap:
            (folder / "datagrams").mkdir(exist_ok=True)
        self._starts = _read_numbers(folder / "starts")

        size_bytes, cursor = stream.stat().st_size, _read_numbers(folder / "cursor")
        self._offset, pcap_bytes = [*cursor, 0, 0][:2]
        is_valid = cursor and self._offset <= size_bytes
        if not is_valid or (self._pcap and not self._pcap.holds(pcap_bytes)):
            self._offset, pcap_bytes = min(self._starts, default=size_bytes if is_new else 0), 0
            self._forward_from = size_bytes
        else:
            self._forward_from = self._offset
        if self._pcap:
            self._pcap.truncate(pcap_bytes)

    def restart_at(self, offset: int) -> None:
        """Note where a new agent begins. A record that is not complete by then never will be."""
        self._starts = [*self._starts, offset]
        self._write(self._folder / "starts", " ".join(map(str, self._starts)).encode(), sync=True)

    def unpack(self, until: int) -> None:
        """Unpack up to an offset. After an error, do nothing: the cursor stays before the loss."""
        if not self._has_failed:
            self._has_failed = True
            self._unpack(until)
            self._has_failed = False

    def _unpack(self, until: int) -> None:
        while batch := list(self._read_batch(until)):
            datagrams = [payload for payload in batch if not payload.name]
            if self._forwarder:
                unsent = [one.content for one in datagrams if one.offset >= self._forward_from]
                self._forwarder.send(self._uav, unsent)
            self._store_datagrams(datagrams)
            for payload in batch:
                if payload.name:
                    self._store_file(payload)
            numbers = [self._offset, self._pcap.size_bytes] if self._pcap else [self._offset]
            self._write(self._folder / "cursor", " ".join(map(str, numbers)).encode())

    def _read_batch(self, until: int) -> Iterator[Payload]:
        batch_end = self._offset + BATCH_BYTES
        with self._stream.open("rb") as stream:
            while self._offset < min(until, batch_end):
                restart = min((at for at in self._starts if self._offset < at <= until), default=0)
                stream.seek(self._offset)
                header = stream.read(HEADER.size).ljust(HEADER.size, b"\0")
                name_bytes, content_bytes = HEADER.unpack(header)
                end = self._offset + HEADER.size + name_bytes + content_bytes
                if end <= (restart or until):
                    yield Payload(self._offset, stream.read(name_bytes), stream.read(content_bytes))
                    self._offset = end
                elif restart:
                    self._offset = restart
                else:
                    return

    def _store_datagrams(self, datagrams: list[Payload]) -> None:
        if self._pcap:
            self._pcap.append(datagram.content for datagram in datagrams)
            return
        for offset, _, content in datagrams:
            self._write(self._folder / "datagrams" / f"{offset:012}.bin", content)

    def _store_file(self, payload: Payload) -> None:
        # The name comes from another host, so it must not be able to leave the folder.
        *folders, name = map(_safe_part, payload.name.split(b"/", MAX_DEPTH))
        parent = self._folder.joinpath("files", *folders)
        try:
            parent.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError):  # An earlier file has a folder's name.
            parent, name = self._folder / "files", _safe_part(payload.name)
        file = parent / name
        if file.is_dir() or (file.exists() and file.read_bytes() != payload.content):
            file = file.with_name(f"{file.stem}.{payload.offset}{file.suffix}")
        self._write(file, payload.content, sync=True)

    def _write(self, file: Path, content: bytes, sync: bool = False) -> None:
        draft = self._folder / f"draft-{threading.current_thread().name}"
        with draft.open("wb") as stream:
            stream.write(content)
            if sync:
                sync_file(stream)
        draft.replace(file)


def _safe_part(part: bytes) -> str:
    return re.sub(r"^\.|[/\\\x00-\x1f]", "_", part[-MAX_NAME_BYTES:].decode(errors="ignore")) or "_"


def _read_numbers(file: Path) -> list[int]:
    """Read a file's numbers. There are none if it is missing or a power cut has spoiled it."""
    with contextlib.suppress(FileNotFoundError, ValueError):
        return [int(word) for word in file.read_bytes().split()]
    return []
