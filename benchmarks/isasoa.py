"""A whole ISASOA decision, beside its plain form: the cvxpy LP, and HiGHS on the U2U step."""

import numpy as np

from benchmarks.measuring import decide_each, finish, fresh_seeds, target
from tests.support.scenarios import first_view

PLAIN = {"scheduling__uplink_solver": "lp", "scheduling__u2u_solver": "milp"}

seeds = fresh_seeds(100)
for r0 in (10.0, 3.0):
    (served, rate, ms), (plain_served, plain_rate, plain_ms) = (
        decide_each("isasoa", [first_view(seed=s, radio__min_u2u_rate=r0, **form) for s in seeds])
        for form in ({}, PLAIN)
    )
    print(f"R0 = {r0:g}: {ms.mean():.2f} ms (worst {ms.max():.1f}), plain {plain_ms.mean():.1f} ms")
    speedup = plain_ms.mean() / ms.mean()
    target(f"{speedup:.0f} times faster (30 or more)", speedup >= 30)
    worse = int(
        np.sum((served < plain_served) | (served == plain_served) & (rate < plain_rate - 1e-6))
    )
    text = (
        f"links {served.mean():.2f} and {plain_served.mean():.2f}, sum-rate {rate.mean():.3f} and "
    )
    target(f"{text}{plain_rate.mean():.3f}: worse in {worse} slots (none)", not worse)
finish()
