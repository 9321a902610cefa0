"""Every scheduler on the default scenario: the README's table."""

import numpy as np

from benchmarks.measuring import fresh_seeds
from tests.support.scenarios import scenario
from uav2x.experiments.statistics import estimate
from uav2x.launch.ideal import simulate
from uav2x.launch.warm_up import warm_up
from uav2x.scenario.expand import expand

seeds = fresh_seeds(10)
warm_up(scenario(scheduler="joint"))
print("| Scheduler | Sum-rate | U2U links served | Delivered | Worst UAV | Decision |")
for name in ("isasoa", "greedy", "joint", "delivery", "exact"):
    runs = [simulate(expand(scenario(scheduler=name, seed=seed))) for seed in seeds]
    rate = estimate(run["mean_sum_rate"] for run in runs)
    served, delivered, worst, ms = (
        estimate(run[key] for run in runs).mean
        for key in (
            "u2u_served_fraction",
            "delivered_fraction",
            "worst_delivered_fraction",
            "mean_decision_ms",
        )
    )
    links = "needs none" if np.isnan(served) else f"{served:.0%}"
    figures = f"{rate.mean:.1f} ± {rate.margin:.1f} | {links} | {delivered:.0%} | {worst:.0%}"
    print(f"| `{name}` | {figures} | {ms:.1f} ms |", flush=True)
