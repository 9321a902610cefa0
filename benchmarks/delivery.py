"""What `delivery` gets to the BS beside `isasoa`, and what its relaying adds in a 4 km cell."""

import numpy as np

from benchmarks.measuring import finish, fresh_seeds, target, watch_run
from tests.support.scenarios import scenario
from uav2x.experiments.statistics import estimate
from uav2x.launch.ideal import simulate
from uav2x.scenario.expand import expand

NO_RELAYING = 1000.0  # an R0 that no link reaches


def shares(runs):
    runs = list(runs)
    assert [run["problems"] for run in runs if run["status"] != "complete"] == []
    return np.array(
        [(run["delivered_fraction"], run["worst_delivered_fraction"]) for run in runs]
    ).T


def on_ideal(name, **overrides):
    return shares(
        simulate(expand(scenario(scheduler=name, seed=seed, **overrides))) for seed in seeds
    )


seeds = fresh_seeds(100)
print("isasoa on ideal: {:.1%}, worst UAV {:.1%}".format(*on_ideal("isasoa").mean(axis=1)))
flown = shares(watch_run("--scheduler=delivery", "--seed", seed).summary for seed in seeds[:5])
for level, (total, worst) in (("ideal", on_ideal("delivery")), ("builtin", flown)):
    target(f"{level}: {total.mean():.1%}, at least {total.min():.1%} (97%)", total.min() >= 0.97)
    target(
        f"{level}, worst UAV: {worst.mean():.1%}, at least {worst.min():.1%} (90%)",
        worst.min() >= 0.9,
    )

# A uniform draw puts about 18 of the 20 under the threshold in a cell of this size.
for edge_uavs in (5, 18):
    cell = {"swarm__side_m": 4000.0, "swarm__edge_uavs": edge_uavs}
    relayed, direct = (
        on_ideal("delivery", radio__min_u2u_rate=r0, **cell) for r0 in (10.0, NO_RELAYING)
    )
    for what, with_relays, without in zip(("all", "worst UAV"), relayed, direct, strict=True):
        gain = estimate(100 * (with_relays - without))
        both = f"{without.mean():.1%} direct, {with_relays.mean():.1%} with relays"
        points = f"{gain.mean:+.1f} ± {gain.margin:.1f} points"
        print(f"4 km, {edge_uavs} at the edge, {what}: {both}, {points}")
finish()
