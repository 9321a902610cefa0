"""57 cells, 100 UAVs and 570 CUs: the time for a slot, and what the UAVs cost the CUs."""

import time

import numpy as np

from benchmarks.measuring import finish, fresh_seeds, target
from tests.support.processes import ROOT
from tests.support.scenarios import Notebook, fly, scenario
from uav2x.launch.ideal import build_slot_loop
from uav2x.scenario.build import build_scheduler_runner
from uav2x.scenario.expand import expand

NETWORK = ROOT / "examples/network.toml"
TIMED_SLOTS = 8


def slot_cost(sites, load=1):
    """The slowest whole slot with its agents, and the median one for each link and cell."""
    sizes = {"uavs": round(100 * load * sites / 19), "cus": min(30 * sites * load, 1000)}
    swarm = sizes | {"side_m": 2000 * (sites / 19) ** 0.5}
    radio = {"radio__subchannels": 50 * load, "radio__fading": True}
    keys = {"scheduler": "delivery", "seed": seeds[0], "network__sites": sites, "swarm": swarm}
    expanded = scenario(NETWORK, **keys, **radio)
    slot_loop = build_slot_loop(expand(expanded), Notebook(expanded))
    runner, times_s = build_scheduler_runner(expanded), []
    slot_loop.start()
    for _ in range(TIMED_SLOTS):
        began_s = time.perf_counter()
        view = slot_loop.open_slot()
        record = slot_loop.close_slot(view, runner.decide(view))
        times_s.append(time.perf_counter() - began_s)
    links = sum(len(radio.subchannels) for radio in (*record.uavs, *record.cus))
    median_s, size = np.median(times_s[1:]), links * 3 * sites
    print(
        f"{3 * sites} cells, {links} links: {median_s:.3f} s, {1e6 * median_s / size:.1f} us each"
    )
    return max(times_s[1:]), median_s / size


def study(name, **keys):
    """Means over the seeds: the CUs' mean and 5th percentile, delivery, handovers and time."""
    rows = []
    for seed in seeds:
        notebook = fly(scenario(NETWORK, scheduler=name, seed=seed, **keys))
        summary = notebook.summary()
        cu_rates = np.mean([[cu.rate for cu in slot.cus] for slot in notebook.slots], axis=0)
        figures = (
            "delivered_fraction",
            "worst_delivered_fraction",
            "handovers",
            "mean_decision_ms",
        )
        rows.append(
            [
                cu_rates.mean(),
                np.percentile(cu_rates, 5),
                *(np.nan if summary[k] is None else summary[k] for k in figures),
            ]
        )
    form = "CUs {:.2f} (5%: {:.2f}), delivered {:.1%} (worst {:.1%}), {:.0f} handovers, {:.0f} ms"
    print(f"  {name}: " + form.format(*np.mean(rows, axis=0)), flush=True)
    return np.array(rows).T


seeds = fresh_seeds(3)
costs = [slot_cost(1), slot_cost(7), slot_cost(19), slot_cost(19, load=2)]
target(f"the slowest slot with 57 cells: {costs[2][0]:.2f} s (1 s)", costs[2][0] < 1)
each_s = [each for _, each in costs]
target("the cost for each link and cell does not grow", (np.diff(each_s) < 0.1 * each_s[2]).all())

# With 5 subchannels for a link, a cell with under 10 CUs has idle ones. With 10, few cells do.
for most in (5, 10):
    print(f"max_subchannels = {most}, first with silent UAVs")
    alone = study("delivery", radio__max_subchannels=most, sensing__rate_bps=0.0)[0].mean()
    plain, coordinated = (
        study(name, radio__max_subchannels=most) for name in ("delivery", "coordinated")
    )
    losses = [1 - rows[0].mean() / alone for rows in (plain, coordinated)]
    target(
        "the CUs lose {:.1%}, and then {:.1%} (half)".format(*losses), losses[1] <= losses[0] / 2
    )
    target(f"delivered: {coordinated[2].min():.1%} or more (95%)", coordinated[2].min() >= 0.95)
finish()
