"""Whole commands, each beside release 1's. The two take turns, so a busy spell slows both."""

import statistics
import tempfile

from benchmarks.measuring import finish, target
from benchmarks.releases import RELEASE_1, clone, release_1, timed_s
from tests.support.processes import ROOT, UAV2X

COMMANDS = {
    "uav2x check": (9, "check", ROOT / "examples/relay.toml"),
    "the default run on ideal": (9, "run", "--vehicle=ideal"),
    "a sweep of 100 instances": (3, "sweep", "--seeds=100"),
}


def compare(name, ours_s, theirs_s):
    text = f"{name}: {ours_s:.2f} s, and {theirs_s:.2f} s in release 1"
    target(f"{text}: {ours_s / theirs_s:.2f} of its time (0.5)", ours_s <= theirs_s / 2)


def first_swarm_s(commit):
    with tempfile.TemporaryDirectory() as folder:
        return timed_s(
            clone(commit, folder) / "deploy/swarm.sh", PIP_NO_CACHE_DIR="1", UV_NO_CACHE="1"
        )


with release_1() as old:
    for name, (repeats, *arguments) in COMMANDS.items():
        turns = [
            [timed_s(uav2x, *arguments) for uav2x in (UAV2X, old / "uav2x")]
            for _ in range(1 + repeats)
        ]
        compare(name, *map(statistics.median, zip(*turns[1:], strict=True)))  # The first compiles.
compare("deploy/swarm.sh on a fresh clone of HEAD", *map(first_swarm_s, ("HEAD", RELEASE_1)))
finish()
