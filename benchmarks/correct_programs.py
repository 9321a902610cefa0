"""Runs the conformance kit 20 times on each correct program, on a host that it keeps busy.

`RUNS=n` runs fewer, and `PROGRAMS=text` only those whose names contain that text. `AT_ONCE=1`
runs one kit at a time, which times it on an idle host.
"""

import contextlib
import os
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from statistics import median

from benchmarks.measuring import finish, fresh_seeds, target
from benchmarks.releases import release
from tests.support.planted_bugs import AGENT_FLAGS
from tests.support.processes import ROOT, UAV2X

BS_FLAGS = ("{scenario}", "--listen={endpoint}", "--out={out}", "--resume")
AT_ONCE = int(os.environ.get("AT_ONCE", 2 * os.cpu_count()))
LONGEST_S = 180


def programs(checkouts):
    """Yield each one's name, and the kit's arguments for it."""
    for name, checkout in checkouts.items():
        agent, uav2x = checkout / ".venv/bin/uav2x-agent", checkout / ".venv/bin/uav2x"
        flags = (*AGENT_FLAGS, "--mavlink={mavlink}", "--arm")
        yield f"{name} agent", ("agent", "--", agent, *flags)
        yield f"{name} BS", ("bs", "--", uav2x, "bs", *BS_FLAGS)
    script = ROOT / "examples/js-agent/agent.js"
    yield "JavaScript agent", ("agent", "--jobs=4", "--", "node", script, "{endpoint}", "{id}")


def conform(name, arguments, seed):
    """Return the kit's status, and how long it took."""
    began_s, (side, *rest) = time.monotonic(), arguments
    command = UAV2X, "conform", side, f"--seed={seed}", *rest
    kit = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"PYTHONPATH": ""}
    )
    if kit.returncode:
        lines = (kit.stdout.partition("Not tested")[0] + kit.stderr).splitlines()
        told = [line for line in lines if not line.startswith(("PASS", "SKIP"))]
        print(f"{name}, seed {seed}:", *told, sep="\n    ", flush=True)
    return kit.returncode, time.monotonic() - began_s


if __name__ == "__main__":
    seeds = fresh_seeds(int(os.environ.get("RUNS", 20)))
    with contextlib.ExitStack() as stack, ThreadPoolExecutor(AT_ONCE) as pool:
        checkouts = {f"release {n}'s": stack.enter_context(release(n)) for n in (1, 2)}
        chosen = {
            name: arguments
            for name, arguments in programs({"our": ROOT, **checkouts})
            if os.environ.get("PROGRAMS", "") in name
        }
        runs = [
            {name: pool.submit(conform, name, chosen[name], seed) for name in chosen}
            for seed in seeds
        ]
        for name in chosen:
            statuses, times_s = zip(*(each[name].result() for each in runs), strict=True)
            passes, took_s = statuses.count(0), median(times_s)
            text = f"{name}: {passes} of {len(seeds)} runs pass (all), in {took_s:.0f} s each"
            target(text, passes == len(seeds))
            if AT_ONCE == 1:
                target(
                    f"{name}: {max(times_s):.0f} s at most ({LONGEST_S})", max(times_s) < LONGEST_S
                )
    finish()
