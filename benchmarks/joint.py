"""`joint` beside the certified optimum of `exact`, on the same slots."""

import numpy as np

from benchmarks.measuring import decide_each, finish, fresh_seeds, target
from tests.support.scenarios import first_view

seeds = fresh_seeds(100)
for r0 in (10.0, 3.0):
    views = [first_view(seed=seed, radio__min_u2u_rate=r0) for seed in seeds]
    served, rate, ms = decide_each("joint", views)
    best_served, best_rate, best_ms = decide_each("exact", views)
    print(f"R0 = {r0:g}: `exact` serves {best_served.mean():.2f} links at {best_rate.mean():.2f}")
    short = int((served < best_served).sum())
    target(f"fewer links in {short} slots (none)", not short)
    share = rate.mean() / best_rate.mean()
    target(f"{share:.2%} of its sum-rate (99.5% or more)", share >= 0.995)
    medians = f"medians {np.median(ms):.1f} and {np.median(best_ms):.0f}"
    text = f"{ms.mean():.1f} ms against {best_ms.mean():.0f}, with {medians} (a tenth or less)"
    target(text, ms.sum() <= best_ms.sum() / 10)
finish()
