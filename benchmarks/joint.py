"""`joint` beside the certified optimum of `exact`, on the same slots."""

import os
import subprocess
import sys
import tempfile

import numpy as np

from benchmarks.measuring import decide_each, finish, fresh_seeds, target
from tests.support.scenarios import first_view

# Times `joint` in a new process. With "counted", its inner kernels keep their reference counting.
TIMER = """
import sys, numba, uav2x_common.kernel
if sys.argv[1] == "counted":
    uav2x_common.kernel.inner_kernel = numba.njit(error_model="numpy")
from benchmarks.measuring import decide_each
from tests.support.scenarios import first_view
views = [first_view(seed=int(seed)) for seed in sys.argv[2:]]
decide_each("joint", views)  # This one compiles.
print(decide_each("joint", views)[2].mean())
"""


def mean_ms(references):
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-c", TIMER, references, *map(str, seeds)]
        return float(subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}))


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
ours_ms, counted_ms = mean_ms("uncounted"), mean_ms("counted")
text = f"{ours_ms:.1f} ms, and {counted_ms:.1f} with reference counting in the inner kernels"
target(f"{text} (twice or more)", counted_ms >= 2 * ours_ms)
finish()
