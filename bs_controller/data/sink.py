"""Where delivered bytes go."""

from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from bs_controller.data.forwarder import Forwarder
from bs_controller.data.unpacker import Unpacker
from protocol.messages import Chunk
from uav2x_common.disk import sync_file, sync_folder


class Sink:
    """Counts each UAV's stream in order, and discards duplicates and whatever follows a gap."""

    def __init__(self, uavs: Iterable[int]) -> None:
        self.stored = dict.fromkeys(uavs, 0)

    def add_sensors(self, sensors: Iterable[int]) -> None:
        for sensor in sensors:
            self.stored.setdefault(sensor, 0)

    def store(self, chunks: Iterable[Chunk]) -> None:
        for chunk in chunks:
            stored = self.stored[chunk.origin]
            if chunk.start <= stored < chunk.end:
                self._append(chunk.origin, chunk.data[stored - chunk.start :])
                self.stored[chunk.origin] = chunk.end

    def has_payloads(self, _uav: int) -> bool:
        """Return whether an earlier BS of this run received payloads from it."""
        return False

    def open_stream(self, uav: int, payloads: bool, fresh: bool) -> None:
        """Begin with a new agent. If it is `fresh`, its bytes do not continue the earlier ones."""

    def _append(self, uav: int, data: bytes) -> None:
        pass


class DiskSink(Sink):
    """Writes a file for each UAV. Its size is the acknowledgement, so a restart redoes nothing.

    A thread unpacks the payloads, because a large file or many datagrams would hold up the slot.
    """

    def __init__(
        self,
        uavs: Iterable[int],
        folder: Path,
        forwarder: Forwarder | None = None,
        pcap: bool = False,
        survive_power_loss: bool = True,
    ) -> None:
        super().__init__(uavs)
        self._folder = folder
        self._forwarder = forwarder
        self._pcap = pcap
        self._survives_power_loss = survive_power_loss
        self._sensors: set[int] = set()
        self._unpackers: dict[int, Unpacker] = {}
        self._thread = ThreadPoolExecutor(1, "unpacker")
        self._jobs: list[Future[None]] = []
        folder.mkdir(exist_ok=True)
        self._open_files(list(self.stored))
        for uav in filter(self.has_payloads, self.stored):
            self.open_stream(uav, payloads=True, fresh=False)

    def add_sensors(self, sensors: Iterable[int]) -> None:
        self._sensors.update(sensors)
        self._open_files(sorted(self._sensors))

    def has_payloads(self, uav: int) -> bool:
        return self._file(uav).with_suffix("").is_dir()

    def open_stream(self, uav: int, payloads: bool, fresh: bool) -> None:
        if not payloads:
            self._unpackers.pop(uav, None)
            return
        if uav not in self._unpackers:
            self._unpackers[uav] = Unpacker(uav, self._file(uav), self._forwarder, self._pcap)
        if fresh:
            self._unpackers[uav].restart_at(self.stored[uav])
        self._unpack(uav, self.stored[uav])

    def close(self) -> None:
        """Wait until every payload is unpacked."""
        self._thread.shutdown()
        self._check_jobs()

    def _open_files(self, origins: list[int]) -> None:
        for origin in origins:
            self._file(origin).touch()
            self.stored[origin] = self._file(origin).stat().st_size
        sync_folder(self._folder)

    def _append(self, uav: int, data: bytes) -> None:
        with self._file(uav).open("ab") as stream:
            stream.write(data)
            if self._survives_power_loss:
                sync_file(stream)
        if uav in self._unpackers:
            self._unpack(uav, self.stored[uav] + len(data))

    def _unpack(self, uav: int, until: int) -> None:
        self._check_jobs()
        self._jobs.append(self._thread.submit(self._unpackers[uav].unpack, until))

    def _check_jobs(self) -> None:
        """Raise what the thread has met, such as a full disk."""
        while self._jobs and self._jobs[0].done():
            self._jobs.pop(0).result()

    def _file(self, origin: int) -> Path:
        return self._folder / f"{'sensor' if origin in self._sensors else 'uav'}-{origin}.bin"
