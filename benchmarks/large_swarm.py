"""Decisions for 200 UAVs, 50 of them at the edge, on 50 subchannels, beside `greedy`."""

from benchmarks.measuring import decide_each, finish, fresh_seeds, target
from tests.support.scenarios import first_view, fly, scenario
from uav2x.launch.warm_up import warm_up

SIZES = {"swarm__uavs": 200, "swarm__edge_uavs": 50, "radio__subchannels": 50}

seeds = fresh_seeds(20)
warm_up(scenario(scheduler="joint"))
for r0 in (10.0, 3.0):
    views = [first_view(seed=seed, radio__min_u2u_rate=r0, **SIZES) for seed in seeds]
    found = {name: decide_each(name, views) for name in ("greedy", "isasoa", "joint")}
    for name, (served, rate, ms) in found.items():
        text = f"R0 = {r0:g}, {name}: {served.mean():.1f} links, sum-rate {rate.mean():.0f}"
        target(f"{text}, at worst {ms.max():.0f} ms (under 1000)", ms.max() < 1000)
    ranks = (zip(*found[name][:2], strict=True) for name in ("joint", "isasoa"))
    target("`joint` never ranks below `isasoa`", all(a >= b for a, b in zip(*ranks, strict=True)))

# `delivery` depends on the backlogs, so it is timed over whole runs.
runs = [fly(scenario(seed=seed, scheduler="delivery", **SIZES)).summary() for seed in seeds[:3]]
worst_ms = max(run["max_decision_ms"] for run in runs)
target(f"delivery: at worst {worst_ms:.0f} ms (under 1000)", worst_ms < 1000)
finish()
