"""An hour's log at 10 Hz in each format, beside six minutes of it."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.measuring import finish, target
from tests.support.mission_files import dataflash, place, tlog, track_gpx
from tests.support.scenarios import scenario

SLACK = 1.5  # over strictly linear growth


def spiral(rows):
    """At 8 m/s, with GPS jitter. A spiral is a hard case for the thinning."""
    radius_m = np.sqrt(400 + np.arange(rows) * 4.0)
    angle = radius_m * 0.4
    points_m = np.column_stack([radius_m * np.cos(angle), radius_m * np.sin(angle), [30] * rows])
    return (points_m + np.random.default_rng(1).normal(0, 0.3, points_m.shape)).tolist()


def csv(points_m):
    rows = ("{},{},{},{}".format(t, *place(e, n), up) for t, (e, n, up) in enumerate(points_m))
    return "\n".join(["time,lat,lon,rel_alt", *rows]).encode()


WRITERS = {
    "csv": csv,
    "gpx": lambda points_m: track_gpx(points_m).encode(),
    "tlog": lambda points_m: tlog([(*point, True) for point in points_m]),
    "bin": dataflash,
}
with tempfile.TemporaryDirectory() as folder:
    for suffix, write in WRITERS.items():
        times_s = []
        for rows in (100, 3600, 36_000):  # The first only loads the libraries.
            (file := Path(folder, f"log.{suffix}")).write_bytes(write(spiral(rows)))
            began_s = time.process_time()
            path = scenario(uav=[{"id": 1, "mission": str(file)}]).uav[0].path
            times_s.append(time.process_time() - began_s)
        text = f".{suffix}: {times_s[1]:.2f} s and {times_s[2]:.2f} s, for {len(path)} points"
        target(text, times_s[2] <= 10 * SLACK * times_s[1])
finish()
