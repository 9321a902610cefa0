"""Places vehicles and their agents on the workers of a Dask cluster."""

import contextlib
import dataclasses
import tempfile
import time
from pathlib import Path

from bs_controller.records import Event
from protocol.common.errors import InputError, RunError
from protocol.transport.keys import uav_file
from uav2x.launch.cluster import connect
from uav2x.launch.local_processes import LocalProcesses, ProcessEntry
from uav2x.launch.options import LaunchOptions
from uav2x.record.run_folder import RunFolder
from uav2x.scenario.schema import Scenario

COLLECT_S = 20.0
START_UP_S = 10.0  # An agent that dies sooner than this would die again.
WorkerOutput = tuple[dict[str, bytes], list[Event]]  # a worker's logs by name, and its events


class ClusterProcesses:
    """Each worker runs `LocalProcesses` for its share of the UAVs."""

    def __init__(
        self, folder: RunFolder, scenario: Scenario, uavs: list[int], options: LaunchOptions
    ) -> None:
        from distributed import Event as Flag
        from distributed import Future

        self._folder, self._scenario, self._uavs, self._options = folder, scenario, uavs, options
        self._client = connect(str(options.cluster))
        self._stop = Flag(f"uav2x-stop-{folder.run_id}", self._client)
        self._futures: dict[str, Future[WorkerOutput]] = {}
        self._lost: set[str] = set()

    def processes(self) -> list[ProcessEntry]:
        return []  # Their numbers mean nothing on this host.

    def supervise(self, endpoint: str | None, under_way: bool) -> None:
        if endpoint and not self._futures:
            self._place(endpoint)
        for worker, future in self._futures.items():
            if future.status in ("error", "lost", "cancelled") and worker not in self._lost:
                self._lost.add(worker)
                cause = future.exception() if future.status == "error" else future.status
                text = f"the vehicles and agents on {worker} are lost: {cause}"
                if not under_way:
                    raise RunError(text)
                self._folder.add_event(Event("vehicle_lost", text))

    def close(self) -> None:
        with contextlib.closing(self._client):
            self._stop.set()
            for number, future in enumerate(self._futures.values(), start=1):
                with contextlib.suppress(Exception):  # A lost worker has been reported.
                    self._keep(number, *future.result(COLLECT_S))

    def _place(self, endpoint: str) -> None:
        if "//0.0.0.0:" in endpoint:
            raise InputError("--cluster: give --listen an address that the workers can reach")
        workers = sorted(self._client.nthreads())
        for index, worker in enumerate(workers[: len(self._uavs)]):
            share = self._uavs[index :: len(workers)]
            folder = self._options.keys
            keys = {uav: (folder / uav_file(uav)).read_text() for uav in share} if folder else {}
            arguments = (self._scenario, share, self._options, endpoint, keys, self._stop.name)
            self._futures[worker] = self._client.submit(
                _serve, *arguments, workers=[worker], pure=False
            )
            self._folder.add_event(Event("placed", f"UAV {', '.join(map(str, share))} on {worker}"))

    def _keep(self, number: int, logs: dict[str, bytes], events: list[Event]) -> None:
        for name, content in logs.items():
            per_host = not any(map(str.isdigit, name))
            (self._folder.logs / (f"worker-{number}-{name}" if per_host else name)).write_bytes(
                content
            )
        for event in events:
            self._folder.add_event(event)


def _serve(
    scenario: Scenario,
    uavs: list[int],
    options: LaunchOptions,
    endpoint: str,
    keys: dict[int, str],
    stop_name: str,
) -> WorkerOutput:
    """On a worker, until the launcher says so or is gone."""
    from distributed import Event as Flag
    from distributed import get_worker

    worker, stop = get_worker(), Flag(stop_name)
    task = worker.state.tasks[worker.get_current_task()]
    with tempfile.TemporaryDirectory(prefix="uav2x-") as scratch:
        folder = RunFolder.create(Path(scratch), scenario)
        for uav, key in keys.items():
            (folder.path / uav_file(uav)).write_text(key)
        options = dataclasses.replace(options, keys=folder.path if keys else None)
        began_s = time.monotonic()
        with contextlib.closing(LocalProcesses(folder, scenario, uavs, options)) as processes:
            while task.state != "cancelled" and not stop.wait(0.2):
                processes.supervise(endpoint, under_way=time.monotonic() - began_s > START_UP_S)
        logs = {file.name: file.read_bytes() for file in folder.logs.iterdir() if file.is_file()}
        return logs, list(folder.events())
