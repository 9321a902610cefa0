"""Starts a child before its run is ready, so that its imports and its parent's run side by side."""

import contextlib
import importlib
import json
import os
import runpy
import signal
import sys
from pathlib import Path

from uav2x_common.processes import Process, python_module, spare_the_collector, spawn


class HeadStart:
    """The child loads `module`, and waits. If it is given no job, it ends with its parent."""

    def __init__(self, module: str) -> None:
        reading, self._writing = os.pipe()
        command = python_module(__name__, module, str(reading))
        self._process = spawn(
            command, Path(os.devnull), inherit=(reading,), death_signal=signal.SIGTERM
        )
        os.close(reading)

    def go(self, log: Path, *arguments: str) -> Process:
        """From here on, it is like `python -m module arguments`."""
        log.touch()
        # The caller notices a child that has died, by its exit status.
        with contextlib.suppress(BrokenPipeError), os.fdopen(self._writing, "w") as pipe:
            json.dump([str(log), *arguments], pipe)
        return self._process


def _wait_and_run(module: str, descriptor: int) -> None:
    spare_the_collector()
    with contextlib.suppress(Exception):  # It fails again below, where it has a log.
        importlib.import_module(module)
        del sys.modules[module]
    with os.fdopen(descriptor) as pipe:
        log, *sys.argv[1:] = json.load(pipe)
    with Path(log).open("ab") as stream:
        for output in (sys.stdout, sys.stderr):
            os.dup2(stream.fileno(), output.fileno())
    runpy.run_module(module, run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    _wait_and_run(sys.argv[1], int(sys.argv[2]))
