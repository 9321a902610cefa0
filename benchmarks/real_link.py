"""Real processes over a link of 1 Mbit/s and 150 ms that is cut for 5 s, beside a fast one.

Then an outage of 24 s in a network namespace, which needs `unshare`, `ip` and `nft`.
"""

import contextlib
import subprocess
import sys

from benchmarks.measuring import finish, scratch_processes, target
from tests.support.processes import AGENT, ROOT, UAV2X, Record, free_port
from tests.support.scenarios import assert_bytes_add_up
from tests.support.slow_link import SlowLink

SLOTS, CUT_SLOT, CUT_S, SLOT_BYTES = 40, 10, 5, 22_500
SWARM = "uav=[{id=1, path=[[200, 0, 50], [400, 0, 50]]}, {id=2, path=[[0, 200, 50], [0, 400, 50]]}]"

port = free_port()
with scratch_processes() as processes, contextlib.closing(SlowLink(port, 1e6, 0.15)) as link:
    flags = ("--vehicle=ideal", "--set", SWARM, f"--set=slots={SLOTS}", "--out=run")
    bs = processes.start(UAV2X, "bs", *flags, f"--listen=127.0.0.1:{port}")
    for uav, endpoint in ((1, link.endpoint), (2, f"127.0.0.1:{port}")):
        processes.start(AGENT, "--id", uav, "--mavlink=ideal", "--bs", endpoint)
    record = Record(processes.folder / "run")
    record.reach_slot(CUT_SLOT - 1)
    link.cut(CUT_S)  # It begins just after a poll, and so it also covers the poll 5 s later.
    bs.finish()
    assert_bytes_add_up(record, SLOT_BYTES)
    slow, fast = ([slot["uavs"][row] for slot in record.slots()] for row in range(2))

for name, slots, cut in (("fast", fast, ()), ("slow", slow, range(CUT_SLOT, CUT_SLOT + CUT_S + 1))):
    missed = [slot for slot, uav in enumerate(slots) if uav["missed"]]
    behind = [slot for slot, uav in enumerate(slots) if uav["cache_bytes"]]
    limited = [slot for slot, uav in enumerate(slots) if uav["link_limited"]]
    target(f"{name} link: missed slots {missed} (none outside the cut)", set(missed) <= set(cut))
    text = f"{name} link: a backlog in slots {behind}, and the limit in {limited} (it catches up)"
    target(text, SLOTS - 1 not in behind)

outage = ("unshare", "-rn", sys.executable, "-m", "tests.support.outage", "24")
back_s = float(subprocess.check_output(outage, cwd=ROOT))
target(f"back {back_s:.1f} s after an outage of 24 s (2 s)", back_s <= 2)
finish()
