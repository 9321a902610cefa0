"""Real processes, and looking into what they leave."""

import contextlib
import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
UAV2X, AGENT = str(BIN / "uav2x"), str(BIN / "uav2x-agent")


def wait_for(condition, timeout_s=90):
    until_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < until_s, f"still waiting after {timeout_s} s"
        time.sleep(0.02)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Started:
    def __init__(self, command, folder, environment, log):
        self._log = log
        with log.open("wb") as stream:
            self.process = subprocess.Popen(
                command, cwd=folder, env=environment, stdout=stream, stderr=subprocess.STDOUT
            )

    @property
    def output(self):
        return self._log.read_text()

    def finish(self, status=0, timeout_s=180):
        assert self.process.wait(timeout_s) == status, self.output
        return self.output


class Processes:
    def __init__(self, folder, environment):
        self.folder = folder
        self.environment = environment
        self._started = []

    def start(self, *command):
        log = self.folder / f"process-{len(self._started)}.log"
        self._started.append(Started(list(map(str, command)), self.folder, self.environment, log))
        return self._started[-1]

    def uav2x(self, *arguments, status=0):
        result = subprocess.run(
            [UAV2X, *map(str, arguments)],
            cwd=self.folder,
            env=self.environment,
            capture_output=True,
            text=True,
            timeout=200,
        )
        assert result.returncode == status, result.stdout + result.stderr
        assert "Traceback" not in result.stderr
        return result

    def fly(self, *arguments, out="run"):
        """`uav2x run` in the background, and its folder."""
        return self.start(UAV2X, "run", *arguments, "--out", out), Record(self.folder / out)

    def start_bs(self, *flags):
        """`uav2x bs` in the background, its endpoint and its folder."""
        endpoint = f"tcp://127.0.0.1:{free_port()}"
        bs = self.start(UAV2X, "bs", *flags, "--listen", endpoint, "--out", "run")
        return bs, endpoint, Record(self.folder / "run")

    def kill_all(self):
        for started in self._started:
            if started.process.poll() is None:
                (parent := psutil.Process(started.process.pid)).suspend()  # or it may start more
                for child in parent.children(recursive=True):
                    with contextlib.suppress(psutil.NoSuchProcess):
                        child.kill()
                started.process.kill()
            started.process.wait()


class Record:
    """A run folder, read as another program would read it."""

    def __init__(self, path):
        self.path = path

    def _lines(self, name):
        file = self.path / name
        return (
            [json.loads(line) for line in file.read_text().split("\n")[:-1]]
            if file.exists()
            else []
        )

    def slots(self):
        return self._lines("slots.jsonl")

    def untimed_slots(self):
        return [{**slot, "decision_ms": None} for slot in self.slots()]

    def events(self, *kinds):
        return [event for event in self._lines("events.jsonl") if event["kind"] in kinds]

    def summary(self):
        return json.loads((self.path / "summary.json").read_text())

    def pids(self, role=None, uav=None):
        file = self.path / "processes.json"
        listed = json.loads(file.read_text()) if file.exists() else []
        return [p["pid"] for p in listed if role in (None, p["role"]) and uav in (None, p["id"])]

    def reach_slot(self, slot):
        wait_for(lambda: len(self.slots()) > slot)

    def assert_nothing_is_left(self):
        assert self.pids()
        wait_for(lambda: not any(map(is_alive, self.pids())), timeout_s=10)
