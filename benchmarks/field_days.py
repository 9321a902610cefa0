"""1,000 seeded flights that combine the faults of a field day. `FLIGHTS=n` runs fewer."""

import os
from collections import Counter

import loky

from benchmarks.measuring import finish, fresh_seeds, target
from tests.support.field_days import FieldDay


def fly(seed):
    try:
        day = FieldDay(seed).fly()
    except Exception as error:
        return seed, [repr(error)[:200]], Counter(), Counter()
    return seed, day.violations, day.faults, day.landings()


if __name__ == "__main__":
    seeds = fresh_seeds(int(os.environ.get("FLIGHTS", 1000)))
    with loky.ProcessPoolExecutor() as pool:
        results = list(pool.map(fly, seeds, chunksize=5))
    print("faults:", dict(sum((faults for _, _, faults, _ in results), Counter())))
    print(
        "UAVs that took off, by where they landed:", dict(sum((r[3] for r in results), Counter()))
    )
    bad = {seed: violations for seed, violations, _, _ in results if violations}
    for seed, violations in bad.items():
        print(seed, violations)
    target(
        f"{len(bad)} flights broke a limit, the separation or the reserve, touched the ground, or "
        "ended in the air (none)",
        not bad,
    )
    finish()
