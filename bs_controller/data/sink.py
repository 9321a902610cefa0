"""Where delivered bytes go."""

import os
from collections.abc import Iterable
from pathlib import Path

from bs_controller.data.unpacker import Unpacker
from protocol.messages import Chunk


class Sink:
    """Counts each UAV's stream in order, and discards duplicates and whatever follows a gap."""

    def __init__(self, uavs: Iterable[int]) -> None:
        self.stored = dict.fromkeys(uavs, 0)

    def store(self, chunks: Iterable[Chunk]) -> None:
        for chunk in chunks:
            stored = self.stored[chunk.origin]
            if chunk.start <= stored < chunk.end:
                self._append(chunk.origin, chunk.data[stored - chunk.start :])
                self.stored[chunk.origin] = chunk.end

    def open_stream(self, uav: int, payloads: bool, fresh: bool) -> None:
        """An agent has joined. If it is `fresh`, its bytes do not continue the earlier ones."""

    def _append(self, uav: int, data: bytes) -> None:
        pass


class DiskSink(Sink):
    """One file for each UAV. Its size is the acknowledgement, so a restart has nothing to redo."""

    def __init__(
        self, uavs: Iterable[int], folder: Path, forward_to: tuple[str, int] | None = None
    ) -> None:
        super().__init__(uavs)
        self._folder = folder
        self._forward_to = forward_to
        self._unpackers: dict[int, Unpacker] = {}
        folder.mkdir(exist_ok=True)
        for uav in self.stored:
            self._file(uav).touch()
            self.stored[uav] = self._file(uav).stat().st_size
            if self._file(uav).with_suffix("").is_dir():
                self.open_stream(uav, payloads=True, fresh=False)
        _sync(folder)

    def open_stream(self, uav: int, payloads: bool, fresh: bool) -> None:
        self._unpackers.pop(uav, None)
        if payloads:
            self._unpackers[uav] = unpacker = Unpacker(self._file(uav), self._forward_to)
            unpacker.unpack()
            if fresh:
                unpacker.skip_to(self.stored[uav])

    def _append(self, uav: int, data: bytes) -> None:
        with self._file(uav).open("ab") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if uav in self._unpackers:
            self._unpackers[uav].unpack()

    def _file(self, uav: int) -> Path:
        return self._folder / f"uav-{uav}.bin"


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
