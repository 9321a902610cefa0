"""100 agents on `builtin` over 500 realtime slots of 1 s, beside 20 agents. It takes 12 minutes."""

import statistics

from benchmarks.measuring import finish, target, watch_run

FLAT = 1.05

for uavs, slots in ((20, 50), (100, 500)):
    swarm = (
        f"--set=swarm.uavs={uavs}",
        f"--set=swarm.edge_uavs={uavs // 4}",
        f"--set=slots={slots}",
    )
    run = watch_run("--clock=realtime", "--set=swarm.max_height_m=60.0", *swarm, every_s=5)
    missed, factor = run.summary["missed_fraction"], run.summary["real_time_factor"]
    finished = sum(uav["finished"] for uav in run.summary["uavs"])
    text = (
        f"{uavs} agents: {missed:.3%} missed at {factor:.3f} times real time, {finished} finished"
    )
    target(f"{text} (under 1%)", missed < 0.01 and factor > 0.99)
for role, looks in run.memory_mb.items():
    early_mb, late_mb = (
        statistics.mean(size for slot, size in looks if first <= slot < first + 50)
        for first in (100, 450)
    )
    target(
        f"{role}: {early_mb:.1f} MB after slot 100, {late_mb:.1f} MB at the end",
        late_mb < FLAT * early_mb,
    )
finish()
