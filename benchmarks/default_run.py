"""The default run's speed and an agent's memory, beside `ideal` and a bare interpreter."""

import subprocess
import sys
import time

from benchmarks.measuring import finish, resident_mb, target, watch_run

with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as bare:
    time.sleep(0.5)
    bare_mb = resident_mb(bare.pid)
    bare.communicate(b"\n")
ideal, builtin = (watch_run("--vehicle", level) for level in ("ideal", "builtin"))
factor = builtin.summary["real_time_factor"]
print(
    f"ideal: {ideal.summary['real_time_factor']:.0f} times real time, {ideal.wall_s:.1f} s in all"
)
target(
    f"builtin: {factor:.1f} times real time, {builtin.wall_s:.1f} s in all (5 or more)", factor >= 5
)
agent_mb = builtin.peak_mb("agent")
target(f"an agent: {agent_mb:.0f} MB, and a bare Python {bare_mb:.0f} MB (under 60)", agent_mb < 60)
finish()
