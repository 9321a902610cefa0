"""Runs many jobs on the local cores or on a Dask cluster, and survives a worker's death."""

from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from itertools import islice
from typing import TypeVar

import loky

from uav2x.experiments.journal import InstanceResult
from uav2x.launch.cluster import connect

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
Job = TypeVar("Job")
Work = Callable[[Job], InstanceResult]
Finished = Generator[tuple[str, InstanceResult], None, None]  # each job's key, with its result


def on_local_cores(work: Work[Job], jobs: Mapping[str, Job], workers: int | None) -> Finished:
    workers = workers or loky.cpu_count()
    queue = iter(jobs.items())
    while suspects := (yield from _in_pool(work, queue, workers)):
        # A worker died, and took the pool with it. Run alone, only the culprit dies again.
        for key in suspects:
            if (yield from _in_pool(work, iter([(key, jobs[key])]), 1)):
                yield key, InstanceResult({}, "its worker process died")


def _in_pool(
    work: Work[Job], queue: Iterator[tuple[str, Job]], workers: int
) -> Generator[tuple[str, InstanceResult], None, list[str]]:
    """Yield the results from one pool. If it breaks, return the jobs that were under way."""
    pool = loky.ProcessPoolExecutor(workers, timeout=10, env=ONE_THREAD)
    running: dict[Future[InstanceResult], str] = {}
    submitting: list[str] = []
    try:
        while True:
            for key, job in islice(queue, 2 * workers - len(running)):
                submitting = [key]
                running[pool.submit(work, job)] = submitting.pop()
            if not running:
                return []
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                result = future.result()
                yield running.pop(future), result
    except BrokenExecutor:
        return [*running.values(), *submitting]
    finally:
        pool.shutdown(kill_workers=True)


def on_cluster(work: Work[Job], jobs: Mapping[str, Job], address: str) -> Finished:
    with connect(address) as client:
        from distributed import as_completed

        futures = client.map(work, list(jobs.values()), pure=False)
        keys = {future.key: key for future, key in zip(futures, jobs, strict=True)}
        for future in as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except Exception as error:  # Dask has already tried it on other workers.
                result = InstanceResult({}, repr(error))
            future.release()
            yield keys[future.key], result
