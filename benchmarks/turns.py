"""The speeds of lockstep runs that have the host in turns, of two slots each.

A host's speed can halve from one minute to the next, so whole runs in a row do not compare well.
"""

import subprocess
import time

import psutil

from benchmarks.measuring import scratch_processes
from tests.support.processes import Record, wait_for

TURN_SLOTS = 2
BOOT_S = 600


class WaitingRun:
    """It flies to its first slot, and is then stopped between its turns."""

    def __init__(self, processes, uav2x, arguments, name):
        self._record = Record(processes.folder / name)
        started = processes.start(uav2x, "run", *arguments, "--out", self._record.path)
        wait_for(self._record.slots, BOOT_S)
        self._control = [uav2x, "control", self._record.path]
        subprocess.run([*self._control, "pause"], check=True, capture_output=True)
        launcher = psutil.Process(started.process.pid)
        self._family = [launcher, *launcher.children(recursive=True)]

    def count_slots(self):
        return len(self._record.slots())

    def unpause(self):
        self._signal(psutil.Process.suspend)
        subprocess.run([*self._control, "resume"], check=True, capture_output=True)

    def fly_s(self, slots):
        with (self._record.path / "slots.jsonl").open("rb") as stream:
            stream.read()
            began_s = time.monotonic()
            self._signal(psutil.Process.resume)
            while (slots := slots - stream.read().count(b"\n")) > 0:
                assert time.monotonic() - began_s < BOOT_S, "the run makes no progress"
                time.sleep(0.005)
            self._signal(psutil.Process.suspend)
            return time.monotonic() - began_s

    def _signal(self, send):
        for process in self._family:
            send(process)


def slots_per_s(commands, arguments, last_slot):
    """For each `uav2x` command, over the same number of slots."""
    with scratch_processes() as processes:
        runs = [WaitingRun(processes, one, arguments, f"run-{n}") for n, one in enumerate(commands)]
        for run in runs:
            run.unpause()
        for run in runs:
            run.fly_s(1)  # This one ends the pause.
        turns = (last_slot - max(run.count_slots() for run in runs)) // TURN_SLOTS
        times_s = [[run.fly_s(TURN_SLOTS) for run in runs] for _ in range(turns)]
    return [turns * TURN_SLOTS / sum(of_one) for of_one in zip(*times_s, strict=True)]
