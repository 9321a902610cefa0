"""Runs many scenarios on local cores or a Dask cluster, and remembers each result."""

import contextlib
import hashlib
import logging
import tempfile
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from itertools import islice
from pathlib import Path

import msgspec

from protocol.common.errors import InputError
from protocol.common.processes import spare_the_collector
from sitl.ardupilot.parameter_file import included_files
from uav2x.launch.cluster import connect
from uav2x.record.files import JsonlReader, append_line, drop_torn_line, new_folder
from uav2x.scenario.load import given_in, plugin_files
from uav2x.scenario.schema import Scenario

METRICS = (
    *("mean_sum_rate", "mean_planned_sum_rate", "mean_u2u_sum_rate", "mean_cu_rate"),
    *("u2u_links", "u2u_served_fraction", "delivered_fraction", "worst_delivered_fraction"),
    *("jain_fairness", "latency_median_s", "latency_p95_s", "max_tracking_error_m"),
    *("missed_fraction", "replaced_decisions", "budget_exhausted_slots"),
    *("handovers", "ping_pongs", "no_coverage_s"),
    *("mean_age_s", "completion_s", "energy_j", "completion_energy_j"),
)
JOURNAL = "instances.jsonl"
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
OnProgress = Callable[[int, int], None]  # instances done, and in all
Finished = Generator[tuple[str, "InstanceResult"], None, None]


class InstanceResult(msgspec.Struct):
    """The figures of one instance: one scenario with one seed."""

    metrics: dict[str, int | float | None]
    error: str | None = None
    warning: str | None = None  # the first replaced decision
    warnings: list[str] | None = None  # None in a result from release 1

    @property
    def can_be_reused(self) -> bool:
        """Release 1 counted a run with replaced decisions or missed slots too kindly."""
        had_faults = self.warning or self.metrics.get("missed_fraction")
        return not self.error and (self.warnings is not None or not had_faults)


class _Line(msgspec.Struct):
    """One line of instances.jsonl. `key` is a digest of the instance's scenario and files."""

    format: int
    key: str
    result: InstanceResult


def open_folder(out: Path | None, kind: str) -> Path:
    """A new folder, or one that holds instances to resume from."""
    folder = out if out and (out / JOURNAL).exists() else new_folder(out, kind)
    (folder / JOURNAL).touch()
    return folder


def run_instances(
    scenarios: Sequence[Scenario],
    folder: Path,
    workers: int | None = None,
    cluster: str | None = None,
    on_progress: OnProgress = lambda _done, _total: None,
) -> list[InstanceResult]:
    """In the order given. What the folder's journal holds is not run again, unless it failed."""
    journal, keys = folder / JOURNAL, list(map(_key, scenarios))
    drop_torn_line(journal)
    results = {
        line.key: line.result for line in JsonlReader(journal, _Line) if line.result.can_be_reused
    }
    due = {key: s for key, s in zip(keys, scenarios, strict=True) if key not in results}
    total = len(set(keys))
    on_progress(total - len(due), total)
    if due:
        finished = _on_cluster(due, cluster) if cluster else _on_local_cores(due, workers)
        with contextlib.closing(finished):
            for done, (key, result) in enumerate(finished, start=total - len(due) + 1):
                append_line(journal, _Line(1, key, result))
                results[key] = result
                on_progress(done, total)
    return [results[key] for key in keys]


def run_instance(scenario: Scenario) -> InstanceResult:
    from uav2x.launch.ideal import simulate
    from uav2x.scenario.expand import expand
    from uav2x.scenario.validate import validate

    try:
        if scenario.vehicle == "ideal":
            expansion = expand(scenario)
            validate(expansion)
            summary = simulate(expansion)
        else:
            from uav2x.api import log, run_scenario

            log.setLevel(logging.ERROR)  # The sweep reports its instances together.
            with tempfile.TemporaryDirectory(prefix="uav2x-") as scratch:
                summary = run_scenario(scenario, scratch).summary
    except Exception as fault:
        return InstanceResult({}, str(fault) if isinstance(fault, InputError) else repr(fault))
    if summary["status"] != "complete":
        error = "; ".join(summary["problems"]) or summary["status"]
        return InstanceResult({}, error, summary["first_replacement"], summary["warnings"])
    metrics = {name: summary[name] for name in METRICS}
    return InstanceResult(metrics, None, summary["first_replacement"], summary["warnings"])


def _key(scenario: Scenario) -> str:
    """Covers the files that the scenario names, so that an edit is never met with old results."""
    files = [
        *plugin_files(scenario).values(),
        Path(scenario.radio.map) if scenario.radio.map else None,
        *(Path(uav.mission) for uav in scenario.uav if uav.mission),
        *(parameter_files := list(map(Path, scenario.ardupilot.parameter_files))),
    ]
    with contextlib.suppress(InputError):  # The instance reports that itself.
        files += [included for file in parameter_files for included in included_files(file)]
    digest = hashlib.sha256(scenario.model_dump_json(exclude_defaults=True).encode())
    for file in files:
        if file and file.is_file():
            digest.update(file.read_bytes())
    for given in given_in(scenario).values():
        digest.update(given.digest())
    return digest.hexdigest()[:32]


def _on_local_cores(due: dict[str, Scenario], workers: int | None) -> Finished:
    import loky

    workers = workers or loky.cpu_count()
    queue = iter(due.items())
    while suspects := (yield from _in_pool(queue, workers)):
        # A worker died, and took the pool with it. Run alone, only the culprit dies again.
        for key in suspects:
            if (yield from _in_pool(iter([(key, due[key])]), 1)):
                yield key, InstanceResult({}, "its worker process died")


def _in_pool(
    queue: Iterator[tuple[str, Scenario]], workers: int
) -> Generator[tuple[str, InstanceResult], None, list[str]]:
    """Returns the instances that were under way if the pool broke."""
    import loky

    pool = loky.ProcessPoolExecutor(
        workers, timeout=10, initializer=spare_the_collector, env=ONE_THREAD
    )
    running: dict[Future[InstanceResult], str] = {}
    submitting: list[str] = []
    try:
        while True:
            for key, scenario in islice(queue, 2 * workers - len(running)):
                submitting = [key]
                running[pool.submit(run_instance, scenario)] = submitting.pop()
            if not running:
                return []
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                result = future.result()
                yield running.pop(future), result
    except BrokenExecutor:
        return [*running.values(), *submitting]
    finally:
        pool.shutdown(kill_workers=True)


def _on_cluster(due: dict[str, Scenario], address: str) -> Finished:
    with connect(address) as client:
        from distributed import as_completed

        futures = client.map(run_instance, list(due.values()), pure=False)
        keys = {future.key: key for future, key in zip(futures, due, strict=True)}
        for future in as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except Exception as error:  # Dask has already tried it on other workers.
                result = InstanceResult({}, repr(error))
            future.release()
            yield keys[future.key], result
