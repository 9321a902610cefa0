"""A real Dask scheduler and two workers, on loopback."""

from tests.support.processes import BIN, free_port, wait_for

QUIET = ("--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0")


def start_cluster(processes):
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    processes.start(BIN / "dask", "scheduler", *QUIET, f"--port={port}")
    command = (BIN / "dask", "worker", address, *QUIET, "--nthreads=1", "--no-nanny")
    workers = [processes.start(*command) for _ in range(2)]
    wait_for(lambda: all("Registered to" in worker.output for worker in workers))
    return address, workers
