"""How cases are run: side by side, again on a slow host, and cut down after a failure."""

import queue
import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from protocol.conformance.results import CaseResult
from uav2x_common.errors import InputError

RANDOM = "random"  # stands for the random conversation, among the requirements to test
PACES = (1, 2, 4, 4)  # by which the times of a realtime case are stretched, in each attempt
SHRINKING_S = 60.0

Job = Callable[[], Iterable[CaseResult]]
_interrupted = threading.Event()


@dataclass(frozen=True)
class KitOptions:
    """What the user asked of the kit."""

    only: Collection[str] = ()  # requirements
    seed: int = 1  # of the random conversation
    steps: Sequence[int] = ()  # of that conversation, if not all
    jobs: int = 1  # how many copies of the program may run at once
    repeat_command: Callable[[Sequence[int]], str] = lambda _steps: ""

    def wants(self, requirement: str) -> bool:
        return not self.only or requirement in self.only

    def steps_among(self, count: int) -> list[int]:
        if max(self.steps, default=0) >= count:
            raise InputError(f"--steps: the conversation {self.seed} has only {count} steps")
        return list(self.steps or range(count))


def side_by_side(jobs: Sequence[Job], workers: int) -> Iterator[CaseResult]:
    """Yield each result as it comes."""
    results: queue.SimpleQueue[CaseResult | None] = queue.SimpleQueue()

    def work(job: Job) -> None:
        try:
            for result in job():
                results.put(result)
        finally:
            results.put(None)

    pool = ThreadPoolExecutor(workers, "conform")
    try:
        futures = [pool.submit(work, job) for job in jobs]
        for _ in futures:
            yield from iter(results.get, None)
        for future in futures:
            future.result()
    finally:
        _interrupted.set()
        pool.shutdown(cancel_futures=True)
        _interrupted.clear()


def heed_interrupt() -> None:
    """End a job's wait after Ctrl-C, which Python tells only the main thread of."""
    if _interrupted.is_set():
        raise KeyboardInterrupt


def at_any_speed(attempt: Callable[[int], CaseResult]) -> CaseResult:
    """Judge a case that has a deadline in it. `attempt` gets its number, as an index of `PACES`.

    An attempt in which the host was slow is undecided, and does not count. One stall may go
    unnoticed, so it takes two failures to fail.
    """
    failures: list[CaseResult] = []
    for number in range(len(PACES)):
        result = attempt(number)
        if result.outcome == "fail" and not (failures or result.fatal):
            failures.append(result)
        elif not result.undecided:
            return result
    return result.skipped("the host was too slow for a verdict", undecided=True)


def shrunk(steps: Sequence[int], fails: Callable[[list[int]], bool]) -> list[int]:
    """Leave out ever smaller runs of steps, for as long as the rest still fails."""
    kept, size, until_s = list(steps), len(steps), time.monotonic() + SHRINKING_S
    while size > 1:
        size, at = (size + 1) // 2, 0
        while at < len(kept) > 1 and time.monotonic() < until_s:
            if (rest := kept[:at] + kept[at + size :]) and fails(rest):
                kept = rest
            else:
                at += size
    return kept
