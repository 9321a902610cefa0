"""`uav2x fit` on a survey, judged by `uav2x predict` on heights that the fit never saw.

python -m benchmarks.survey_fit SURVEY.csv LAT,LON,HEIGHT_M

The survey needs the columns latitude, longitude, height_m, rsrp_dbm and cell.
"""

import csv
import json
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.measuring import finish, scratch_processes, target

BAND_M = 35


def save(file, chosen):
    with file.open("w") as stream:
        writer = csv.DictWriter(stream, list(rows[0]))
        writer.writeheader()
        writer.writerows(row for row, is_chosen in zip(rows, chosen, strict=True) if is_chosen)


def errors_db(is_out):
    """Of the fit, and of free space with an offset for each cell."""
    with scratch_processes() as processes:
        save(processes.folder / "kept.csv", ~is_out)
        save(processes.folder / "all.csv", np.ones_like(is_out))
        began_s = time.monotonic()
        verdict = processes.uav2x("fit", "kept.csv", "--mast", mast, "--out=site").stdout
        took_s = time.monotonic() - began_s
        printed = processes.uav2x("predict", "site/scenario.toml", "all.csv", "--json").stdout
    points = json.loads(printed)["points"]
    fitted_dbm = np.array([p["rsrp_dbm"][cell] for p, cell in zip(points, cells, strict=True)])
    offsets_m = np.array([p["position_m"] for p in points]) - [0, 0, float(mast.split(",")[2])]
    free_space_db = -20 * np.log10(np.linalg.norm(offsets_m, axis=1)) - measured_dbm
    for cell in set(cells):
        free_space_db[cells == cell] -= free_space_db[(cells == cell) & ~is_out].mean()
    both_db = np.array([fitted_dbm - measured_dbm, free_space_db])[:, is_out]
    heights = f"{heights_m[is_out].min():g} to {heights_m[is_out].max():g} m"
    print(f"  {heights}: {rms(both_db[0]):.2f} dB, in {took_s:.0f} s. {verdict.splitlines()[-3]}")
    return both_db


def rms(values):
    return np.sqrt(np.mean(values**2))


survey, mast = sys.argv[1:]
with Path(survey).open() as stream:
    rows = list(csv.DictReader(stream))
cells = np.array([row["cell"] for row in rows])
heights_m, measured_dbm = (
    np.array([float(row[key]) for row in rows]) for key in ("height_m", "rsrp_dbm")
)
fifths = np.unique(heights_m, return_inverse=True)[1] % 5
bands = (heights_m - heights_m.min()) // BAND_M
for name, folds, most_db in (("every fifth height", fifths, 3.5), ("bands of 35 m", bands, 4.6)):
    fit_db, free_space_db = np.hstack([errors_db(folds == fold) for fold in np.unique(folds)])
    both = f"{rms(fit_db):.2f} dB, and free space {rms(free_space_db):.2f} dB"
    target(f"{name} held out: {both} ({most_db} dB)", rms(fit_db) <= most_db)
finish()
