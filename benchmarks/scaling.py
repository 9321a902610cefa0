"""A run at 500 slots beside one at 50, and a mission of 100,000 points beside shorter ones."""

import tempfile
import time
from pathlib import Path

from benchmarks.measuring import finish, target, watch_run
from tests.support.scenarios import scenario

SLACK = 1.3  # over strictly linear growth
LARGE = ("--set=swarm.uavs=200", "--set=swarm.edge_uavs=50", "--set=radio.subchannels=50")

for name, flags in (("builtin", ()), ("200 UAVs on ideal", ("--vehicle=ideal", *LARGE))):
    short, long = (watch_run(*flags, f"--set=slots={slots}", every_s=0.2) for slots in (50, 500))
    short_s, long_s = (r.summary["slots"] / r.summary["real_time_factor"] for r in (short, long))
    target(f"{name}: {short_s:.1f} s and {long_s:.1f} s", long_s <= 10 * SLACK * short_s)
    for role in ("bs", "agent") if name == "builtin" else ("bs",):
        short_mb, long_mb = short.peak_mb(role), long.peak_mb(role)
        target(f"{name}, {role}: {short_mb:.0f} MB and {long_mb:.0f} MB", long_mb <= 10 * short_mb)

ROWS = {
    "waypoints": ("QGC WPL 110\n", "{0}\t0\t3\t16\t0\t0\t0\t0\t{1:.7f}\t{2:.7f}\t50\t1", "\n", ""),
    "csv": ("lat,lon,alt\n", "{1:.7f},{2:.7f},50", "\n", ""),
    "plan": ('{"items":[', '{{"command":16,"frame":3,"params":[0,0,0,0,{1},{2},50]}}', ",", "]}"),
}
with tempfile.TemporaryDirectory() as folder:
    for suffix, (head, row, between, tail) in ROWS.items():
        times_s = []
        for points in (1000, 10_000, 100_000):
            rows = (row.format(n, 47 + n * 1e-6, 8 + n % 2 * 1e-4) for n in range(points))
            (file := Path(folder, f"mission.{suffix}")).write_text(head + between.join(rows) + tail)
            began_s = time.perf_counter()
            assert len(scenario(uav=[{"id": 1, "mission": str(file)}]).uav[0].path) == points
            times_s.append(time.perf_counter() - began_s)
        text = f".{suffix}: " + ", ".join(f"{1000 * seconds:.0f} ms" for seconds in times_s)
        target(text, times_s[2] <= 20 * times_s[1])
finish()
