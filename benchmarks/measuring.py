"""What the benchmarks share: fresh seeds, timed decisions, watched runs and verdicts."""

import contextlib
import os
import random
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import psutil

from tests.support.processes import UAV2X, Processes, Record
from tests.support.scenarios import rank, scheduler

_missed = []


def fresh_seeds(count):
    """New ones each time, so that nothing can be tuned to them. FIRST_SEED repeats a run."""
    first = int(os.environ.get("FIRST_SEED") or random.randrange(10**6, 10**9))
    print(f"seeds {first} to {first + count - 1}")
    return range(first, first + count)


def decide_each(name, views):
    """Links served, sum-rate and milliseconds for each view."""
    deciding = scheduler(name)
    deciding.decide(views[0])
    rows = []
    for view in views:
        fresh = type(view)(**{key: getattr(view, key) for key in view.__dataclass_fields__})
        began_s = time.perf_counter()
        decision = deciding.decide(fresh)  # with nothing cached by an earlier scheduler
        elapsed_ms = (time.perf_counter() - began_s) * 1000
        rows.append((*rank(view, decision), elapsed_ms))
    return np.array(rows).T


@dataclass
class Watched:
    summary: dict = field(default_factory=dict)
    wall_s: float = 0.0
    # By role: the slots flown, and the largest resident set in MB, at each look.
    memory_mb: dict = field(default_factory=lambda: {"bs": [], "agent": [], "vehicle": []})

    def peak_mb(self, role):
        return max(megabytes for _, megabytes in self.memory_mb[role])


def watch_run(*arguments, every_s=0.5):
    watched, began_s = Watched(), time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        record = Record(Path(folder))
        command = [UAV2X, "run", *map(str, arguments), "--out", folder]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        slots = offset = 0
        while process.poll() is None:
            time.sleep(every_s)
            if (file := record.path / "slots.jsonl").exists():
                with file.open("rb") as stream:
                    stream.seek(offset)
                    slots, offset = slots + stream.read().count(b"\n"), stream.tell()
            for role, looks in watched.memory_mb.items():
                if sizes := [size for pid in set(record.pids(role)) if (size := resident_mb(pid))]:
                    looks.append((slots, max(sizes)))
        watched.summary, watched.wall_s = record.summary(), time.monotonic() - began_s
    assert watched.summary["status"] == "complete", watched.summary["problems"]
    return watched


@contextlib.contextmanager
def scratch_processes():
    with tempfile.TemporaryDirectory() as folder:
        processes = Processes(Path(folder), {**os.environ, "XDG_STATE_HOME": f"{folder}/state"})
        try:
            yield processes
        finally:
            processes.kill_all()


def resident_mb(pid):
    try:
        return psutil.Process(pid).memory_info().rss / 1e6
    except psutil.NoSuchProcess:
        return None


def target(text, met):
    print(f"{'met   ' if met else 'MISSED'}  {text}", flush=True)
    if not met:
        _missed.append(text)


def finish():
    sys.exit(1 if _missed else 0)
