"""Places vehicles and their agents on the workers of a Dask cluster."""

import contextlib
import dataclasses
import tempfile
import time
from pathlib import Path

from bs_controller.events import Event, Placed, VehicleLost
from protocol.transport.keys import uav_file
from uav2x.launch.cluster import connect
from uav2x.launch.local_processes import LocalProcesses, ProcessEntry
from uav2x.launch.options import LaunchOptions
from uav2x.record.run_folder import RunFolder
from uav2x.scenario.schema import Scenario
from uav2x_common.errors import InputError, RunError

COLLECT_S = 20.0
LOOK_EVERY_S = 0.5
START_UP_S = 10.0  # An agent that dies sooner than this would die again.
WorkerOutput = tuple[dict[str, bytes], list[Event]]  # a worker's logs by name, and its events


class ClusterProcesses:
    """Runs `LocalProcesses` on each worker, for its share of the UAVs."""

    def __init__(
        self, folder: RunFolder, scenario: Scenario, uavs: list[int], options: LaunchOptions
    ) -> None:
        from distributed import Event as Flag
        from distributed import Future

        self._folder, self._scenario, self._uavs, self._options = folder, scenario, uavs, options
        self._client = connect(str(options.cluster))
        self._stop = Flag(f"uav2x-stop-{folder.run_id}", self._client)
        self._futures: dict[str, Future[WorkerOutput]] = {}
        self._shares: dict[str, list[int]] = {}  # the UAVs of each worker, until it is lost
        self._looked_s = 0.0

    def processes(self) -> list[ProcessEntry]:
        return []  # Their numbers mean nothing on this host.

    def supervise(self, endpoint: str | None, under_way: bool) -> None:
        if endpoint and not self._futures:
            self._place(endpoint)
        for worker, cause in self._new_losses().items():
            uavs = self._shares.pop(worker)
            if not under_way:
                raise RunError(f"the vehicles and agents on {worker} are lost: {cause}")
            for uav in uavs:
                text = f"UAV {uav} is lost with its Dask worker, {worker}: {cause}"
                self._folder.add_event(VehicleLost(text, uav))

    def close(self) -> None:
        with contextlib.closing(self._client):
            self._stop.set()
            for number, (worker, future) in enumerate(self._futures.items(), start=1):
                if worker in self._shares:
                    with contextlib.suppress(Exception):  # The run is over, and only logs are lost.
                        self._keep(number, *future.result(COLLECT_S))

    def _new_losses(self) -> dict[str, object]:
        """Find the newly lost workers, and why. A task pinned to a dead one just keeps waiting."""
        if time.monotonic() - self._looked_s < LOOK_EVERY_S:
            return {}
        self._looked_s, alive = time.monotonic(), self._client.nthreads()
        causes: dict[str, object] = {}
        for worker, future in self._futures.items():
            if future.status == "error":
                causes[worker] = future.exception()
            elif worker not in alive or future.status in ("lost", "cancelled"):
                causes[worker] = "the worker has died, or left the cluster"
        return {worker: cause for worker, cause in causes.items() if worker in self._shares}

    def _place(self, endpoint: str) -> None:
        if "//0.0.0.0:" in endpoint:
            raise InputError("--cluster: give --listen an address that the workers can reach")
        workers = sorted(self._client.nthreads())
        for index, worker in enumerate(workers[: len(self._uavs)]):
            share = self._shares[worker] = self._uavs[index :: len(workers)]
            folder = self._options.keys
            keys = {uav: (folder / uav_file(uav)).read_text() for uav in share} if folder else {}
            arguments = (self._scenario, share, self._options, endpoint, keys, self._stop.name)
            self._futures[worker] = self._client.submit(
                _serve, *arguments, workers=[worker], pure=False
            )
            self._folder.add_event(Placed(f"UAV {', '.join(map(str, share))} on {worker}"))

    def _keep(self, number: int, logs: dict[str, bytes], events: list[Event]) -> None:
        for name, content in logs.items():
            per_host = not any(map(str.isdigit, name))
            file = self._folder.logs / (f"worker-{number}-{name}" if per_host else name)
            file.write_bytes(content)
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
    """Run UAVs on a worker, until the launcher says to stop or is gone."""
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
