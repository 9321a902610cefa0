"""Seeded formations with links cut for good, and flights on low batteries. `SEEDS=n` runs fewer."""

import itertools
import os
from statistics import median

import loky

from benchmarks.measuring import finish, fresh_seeds, target
from tests.support.lost_links import FORMATIONS, LEAST_GAP_M, LostLinks
from tests.support.low_batteries import late, queue, shortfalls


def lose_links(case):
    swarm = LostLinks.drawn(*case).fly()
    cut = sum(at_s < swarm.time_s for at_s in swarm.cuts_s.values())
    return swarm.violations, swarm.closest_m, cut, len(swarm.landed_away)


def run_low(flight, seed):
    swarm = flight(seed).fly()
    too_close = [f"within {swarm.closest_m:.1f} m"] * (swarm.closest_m < LEAST_GAP_M)
    charges = [field.charge for field in swarm.fields.values()]
    return shortfalls(swarm) + too_close, charges, sum(map(swarm.is_down, swarm.fields))


def print_failures(cases, violations):
    for case, found in zip(cases, violations, strict=True):
        if found:
            print(case, found)
    return sum(map(bool, violations))


if __name__ == "__main__":
    seeds = fresh_seeds(int(os.environ.get("SEEDS", 50)))
    with loky.ProcessPoolExecutor() as pool:
        for count, some_seeds in ((3, seeds), (10, seeds[::5])):
            cases = list(itertools.product(FORMATIONS, [count], (False, True), some_seeds))
            violations, gaps_m, cut, away = zip(*pool.map(lose_links, cases), strict=True)
            print(
                f"{len(cases)} flights of {count} UAVs: {sum(cut)} links were cut, {sum(away)} "
                f"UAVs landed away, and the closest two came within {min(gaps_m):.1f} m"
            )
            failures = print_failures(cases, violations)
            target(f"{failures} lost the separation, or ended in the air (none)", not failures)
        for flight in (queue, late):
            results = pool.map(run_low, itertools.repeat(flight), seeds)
            violations, charges, at_home = zip(*results, strict=True)
            charges = list(itertools.chain(*charges))
            print(
                f"{flight.__name__}: {sum(at_home)} of {len(charges)} UAVs landed at home. The "
                f"lowest charge was {min(charges):.1%}, and the median {median(charges):.0%}"
            )
            failures = print_failures(seeds, violations)
            target(f"{failures} left under two thirds of the reserve (none)", not failures)
    finish()
