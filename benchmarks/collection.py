"""`hover-tour` and `mule` on 200 varied fields, and the rate that they leave to the CUs."""

import loky
import numpy as np

from benchmarks.measuring import finish, fresh_seeds, target
from tests.support.copters import CopterNetwork
from tests.support.sensor_fields import cu_rate_under_delivery, fly_until_done, varied_field
from uav2x.experiments.workers import ONE_THREAD
from uav2x.launch.ideal import InProcessNetwork

NETWORKS = {"ideal": InProcessNetwork, "builtin": CopterNetwork}


def study(name, vehicle, seed):
    """The delivered share, and the CUs' rate until the work is done as a share of `delivery`'s."""
    field = varied_field(seed, scheduler=name, vehicle=vehicle)
    summary = fly_until_done(field, NETWORKS[vehicle]).summary()
    kept = summary["mean_cu_rate"] / cu_rate_under_delivery(field) if field.cu else np.nan
    return summary["delivered_fraction"], kept


if __name__ == "__main__":
    seeds = np.array(fresh_seeds(200))
    pool = loky.get_reusable_executor(env=ONE_THREAD)
    for vehicle, flown in (("ideal", seeds), ("builtin", seeds[:10])):
        for name in ("hover-tour", "mule"):
            jobs = [pool.submit(study, name, vehicle, seed) for seed in flown.tolist()]
            delivered, kept = np.array([job.result() for job in jobs]).T
            short = flown[delivered < 1].tolist()
            text = f"{name} on {vehicle}: {len(flown) - len(short)} of {len(flown)} fields emptied"
            target(text + f", and not {short}" * bool(short), not short)
            kept = kept[~np.isnan(kept)]
            text = f"the CUs keep {kept.mean():.2f}, and {kept.min():.2f} or more"
            target(f"  in the {len(kept)} with 21 cells, {text} (0.8)", kept.min() >= 0.8)
    finish()
