"""A slot of the 57-cell example, beside release 2's. The two take turns, a slot at a time."""

import contextlib
import statistics
import subprocess

from benchmarks.measuring import finish, fresh_seeds, target
from benchmarks.releases import release
from tests.support.processes import ROOT

TIMED_SLOTS = 30
# It runs in either checkout, and times one slot for each line that it reads.
FLYER = """
import sys, time
from tests.support.scenarios import Notebook, scenario
from uav2x.launch.ideal import build_slot_loop
from uav2x.scenario.build import build_scheduler_runner
from uav2x.scenario.expand import expand

flown = scenario("examples/network.toml", scheduler=sys.argv[1], seed=int(sys.argv[2]))
slot_loop, runner = build_slot_loop(expand(flown), Notebook(flown)), build_scheduler_runner(flown)
slot_loop.start()
for _ in sys.stdin:
    began_s = time.perf_counter()
    view = slot_loop.open_slot()
    slot_loop.close_slot(view, runner.decide(view))
    print(time.perf_counter() - began_s, flush=True)
"""


def start(checkout, scheduler, seed):
    command = [checkout / ".venv/bin/python", "-c", FLYER, scheduler, str(seed)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen(command, cwd=checkout, text=True, **pipes)


def slot_s(flyer):
    print(file=flyer.stdin, flush=True)
    return float(flyer.stdout.readline())


(seed,) = fresh_seeds(1)
with release(2) as old:
    for scheduler in ("coordinated", "delivery"):
        with contextlib.ExitStack() as stack:
            flyers = [stack.enter_context(start(one, scheduler, seed)) for one in (ROOT, old)]
            turns = [list(map(slot_s, flyers)) for _ in range(1 + TIMED_SLOTS)]
        ours_s, theirs_s = map(statistics.median, zip(*turns[1:], strict=True))  # One compiles.
        text = f"{scheduler}: {ours_s:.3f} s, {ours_s / theirs_s:.2f} of release 2's {theirs_s:.3f}"
        if scheduler == "coordinated":  # the example's own
            target(f"{text} (0.5)", ours_s <= theirs_s / 2)
        else:
            print(text)
finish()
