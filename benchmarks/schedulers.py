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
    assert [run["problems"] for run in runs if run["status"] != "complete"] == []
    rate = estimate(run["mean_sum_rate"] for run in runs)
    served = estimate(run["u2u_served_fraction"] for run in runs)
    delivered, worst, ms = (
        np.mean([run[key] for run in runs])
        for key in ("delivered_fraction", "worst_delivered_fraction", "mean_decision_ms")
    )
    among = f" in the {served.samples} runs with any" * bool(served.missing)
    links = f"{served.mean:.0%}{among}" if served.samples else "needs none"
    figures = f"{rate.mean:.1f} ± {rate.margin:.1f} | {links} | {delivered:.0%} | {worst:.0%}"
    print(f"| `{name}` | {figures} | {ms:.1f} ms |", flush=True)
