"""Runs every Python example of the earlier releases, unchanged, on this checkout.

Other benchmarks get their fresh clones from here, to measure one release beside another.
"""

import contextlib
import importlib.util
import json
import os
import re
import subprocess
import sys
import tempfile
import textwrap
import time
from pathlib import Path

from benchmarks.measuring import finish, target
from tests.support.processes import ROOT, UAV2X

RELEASES = {1: "9c40ea4", 2: "0f789e4"}
RUN = (UAV2X, "run", "--vehicle=ideal", "--out=run")
# The commands that use each file in examples/, and the library that it needs, if any.
EXAMPLES = {
    "proportional_fair.py": ([(*RUN, "--scheduler={}:ProportionalFair")], None),
    "round_robin_policy.py": ([(sys.executable, "{}"), (*RUN, "--scheduler={}:RoundRobin")], None),
    "two_ray.py": ([(*RUN, "--set=radio.model={}:TwoRay", "--set=swarm.edge_uavs=0")], None),
    "steering.py": ([(*RUN, "examples/sensors.toml", "--scheduler={}:Chaser")], None),
    "train_steering.py": ([(sys.executable, "{}", "--minutes=0.1")], "stable_baselines3"),
    "sionna_map.py": ([(sys.executable, "{}")], "sionna"),
}


def clone(commit, folder):
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, folder], check=True)
    subprocess.run(["git", "checkout", "--quiet", "--detach", commit], cwd=folder, check=True)
    return Path(folder)


@contextlib.contextmanager
def release(number):
    """Install a release, and yield its checkout. `RELEASE_1=DIR` names one to use again."""
    with tempfile.TemporaryDirectory() as scratch:
        checkout = Path(os.environ.get(f"RELEASE_{number}") or clone(RELEASES[number], scratch))
        timed_s(checkout / "deploy/setup.sh", "dev")
        yield checkout


def timed_s(*command, **environment):
    """In an empty folder, and with nothing of this checkout on the import path."""
    environment = os.environ | {"PYTHONPATH": "", "PYTHONDONTWRITEBYTECODE": ""} | environment
    with tempfile.TemporaryDirectory() as folder:
        began_s = time.monotonic()
        subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
        return time.monotonic() - began_s


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)
    return list(map(textwrap.dedent, found))


def trouble_with(command, checkout, files=None):
    """Why it fails beside that release's examples, or None. A scheduler must also deliver."""
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("examples").symlink_to(checkout / "examples")
        for file, text in (files or {}).items():
            (folder / file).write_text(text)
        ended = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if ended.returncode or "Traceback" in ended.stderr:
            return ended.stderr.strip().splitlines()[-1]
        if command[0] == UAV2X:
            summary = json.loads((folder / "run/summary.json").read_text())
            return summary["first_replacement"] or (
                None if summary["delivered_bytes"] else "no data"
            )
    return None


def check_page(name, page, checkout):
    """A block is part of an example file, a scheduler for the page's scenario, or a script."""
    examples = {file.name: file.read_text() for file in (checkout / "examples").glob("*.py")}
    for number, code in enumerate(blocks(page, "python"), start=1):
        lines = [line.partition("#")[0].strip() for line in code.splitlines()]
        if whole := [file for file, text in examples.items() if all(map(text.__contains__, lines))]:
            print(f"        {name}: {page.name}, block {number}, is from {whole[0]}")
            continue
        command, files = (sys.executable, "example.py"), {"example.py": code}
        if (scheduler := re.search(r"^class (\w+)", code, re.M)) and "uav2x.run_" not in code:
            files["my.toml"] = blocks(page, "toml")[0]
            command = (*RUN, "my.toml", f"--scheduler=example.py:{scheduler[1]}")
        report(f"{name}: {page.name}, block {number}", trouble_with(command, checkout, files))


def check_example(name, file, checkout):
    commands, library = EXAMPLES[file.name]
    if library and not importlib.util.find_spec(library):
        print(f"skipped {name}: {file.name} needs {library}")
        return
    for command in commands:
        words = [word.format(f"examples/{file.name}") for word in command]
        report(
            f"{name}: {Path(words[0]).name} {' '.join(words[1:])}", trouble_with(words, checkout)
        )


def report(text, trouble):
    target(f"{text}: {trouble}" if trouble else text, not trouble)


if __name__ == "__main__":
    for number, commit in RELEASES.items():
        with tempfile.TemporaryDirectory() as scratch:
            name, checkout = f"release {number}", clone(commit, scratch)
            for page in sorted(checkout.glob("**/*.md")):
                check_page(name, page, checkout)
            for file in sorted((checkout / "examples").glob("*.py")):
                check_example(name, file, checkout)
    finish()
