"""`mule` beside the best fly-and-hover tour, on 8 sensors in a square of 1 km, and then on 100."""

import time

import numpy as np

from benchmarks.measuring import finish, fresh_seeds, target
from bs_controller.algorithms.collection.mule import Mule
from tests.support.copters import CopterNetwork
from tests.support.scenarios import fly
from tests.support.sensor_fields import sensor_field
from uav2x.launch.ideal import InProcessNetwork, build_slot_loop
from uav2x.record.summary import SummaryBuilder
from uav2x.scenario.expand import expand

NETWORKS = {"ideal": InProcessNetwork, "builtin": CopterNetwork}


def study(name, vehicle):
    """For each seed: the time, the energy, the first plan's time, and that of all decisions."""
    rows = []
    for seed in seeds:
        notebook = fly(sensor_field(seed, scheduler=name, vehicle=vehicle), NETWORKS[vehicle])
        summary, decisions_s = notebook.summary(), [s.decision_ms / 1000 for s in notebook.slots]
        done = summary["completion_s"] or np.inf, summary["completion_energy_j"] or np.inf
        rows.append([done[0], done[1] / 1000, decisions_s[0], sum(decisions_s)])
    if unfinished := np.isinf(rows).any(axis=1).sum():
        target(f"{name} on {vehicle}: {unfinished} of {len(rows)} runs never finish", False)
    form = "{:.0f} s, {:.1f} kJ, first plan {:.1f} s, all decisions {:.1f} s"
    print(f"{name} on {vehicle}: " + form.format(*np.mean(rows, axis=0)), flush=True)
    return np.array(rows)[:, 0]


seeds = fresh_seeds(20)
for vehicle in NETWORKS:
    tour_s, mule_s = study("hover-tour", vehicle), study("mule", vehicle)
    share, each = mule_s.sum() / tour_s.sum(), mule_s / tour_s
    text = f"{vehicle}: {share:.3f} of the tour's time, from {each.min():.2f} to {each.max():.2f}"
    if vehicle == "ideal":
        target(f"{text} (0.65)", share <= 0.65)
    else:
        print(text)

large = sensor_field(seeds[0], sensors=100, uavs=5, slots=2000)
slot_loop = build_slot_loop(expand(large), SummaryBuilder(large))
slot_loop.start()
view, began_s = slot_loop.open_slot(), time.perf_counter()
routes = len(Mule().decide(view).routes)
took_s = time.perf_counter() - began_s
target(f"100 sensors: {routes} routes in {took_s:.0f} s (5 in 60 s)", routes == 5 and took_s < 60)
finish()
