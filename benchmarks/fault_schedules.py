"""10,000 seeded fault schedules, of which the tests run the first few. `SCHEDULES=n` runs fewer.

Every fifth has routes and a sensor too.
"""

import os
import tempfile
from collections import Counter
from pathlib import Path

import loky

from benchmarks.measuring import finish, fresh_seeds, target
from tests.support.fault_schedules import RECOVERY_SLOTS, Schedule, SteeredSchedule

IN_MEMORY = "/dev/shm" if Path("/dev/shm").is_dir() else None


def fly(seed):
    with tempfile.TemporaryDirectory(dir=IN_MEMORY) as folder:
        try:
            schedule = (Schedule if seed % 5 else SteeredSchedule)(seed, Path(folder)).fly()
            schedule.check_safety()
        except Exception as error:
            return seed, repr(error)[:200], 0, Counter()
    return seed, None, schedule.slots_to_recover(), schedule.faults


if __name__ == "__main__":
    seeds = fresh_seeds(int(os.environ.get("SCHEDULES", 10_000)))
    with loky.ProcessPoolExecutor() as pool:
        results = list(pool.map(fly, seeds, chunksize=20))
    print("faults:", dict(sum((faults for *_, faults in results), Counter())))
    print("slots to recover:", sorted(Counter(slots for _, _, slots, _ in results).items()))
    unsafe = {seed: error for seed, error, _, _ in results if error}
    target(
        f"{len(unsafe)} lost or miscounted a byte (none): {list(unsafe.items())[:5]}", not unsafe
    )
    slow = [seed for seed, _, slots, _ in results if slots > RECOVERY_SLOTS]
    target(f"{len(slow)} took over {RECOVERY_SLOTS} slots to recover (none): {slow[:9]}", not slow)
    finish()
