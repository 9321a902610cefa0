"""Whole commands, each beside release 1's. The two take turns, so a busy spell slows both."""

import statistics

from benchmarks.measuring import finish, target
from benchmarks.releases import release, timed_s
from tests.support.processes import ROOT, UAV2X

COMMANDS = {
    "uav2x check": (15, "check", ROOT / "examples/relay.toml"),
    "a sweep of 100 instances": (3, "sweep", "--seeds=100"),
}

with release(1) as old:
    for name, (repeats, *arguments) in COMMANDS.items():
        turns = [
            [timed_s(uav2x, *arguments) for uav2x in (UAV2X, old / ".venv/bin/uav2x")]
            for _ in range(1 + repeats)
        ]
        ours_s, theirs_s = map(statistics.median, zip(*turns[1:], strict=True))  # One compiles.
        text = f"{name}: {ours_s:.2f} s, and {theirs_s:.2f} s in release 1"
        target(f"{text}: {ours_s / theirs_s:.2f} of its time (1)", ours_s <= theirs_s)
finish()
