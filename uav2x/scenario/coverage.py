"""What a scenario's paths and cell look like before anything flies."""

from typing import Any

import numpy as np

from protocol.geometry.motion import Progress
from protocol.geometry.path import Path
from radio_channel.arrays import Floats
from uav2x.scenario.build import least_slots, motions_of
from uav2x.scenario.radio import beacon_snr_db, make_medium
from uav2x.scenario.schema import Scenario

PATH_SAMPLES = 500
COVERAGE_CELLS = 96


def survey(scenario: Scenario) -> list[dict[str, Any]]:
    medium, motions = make_medium(scenario), motions_of(scenario)
    paths = []
    for uav in scenario.uav:
        motion = motions[uav.id]
        along_m = _samples_m(motion.path)
        snr_db = beacon_snr_db(medium, along_m)
        paths.append(
            {
                "id": uav.id,
                "name": uav.name,
                "path": uav.path,
                "length_m": motion.path.length_m,
                "least_time_s": motion.time_to_go_s(Progress()),
                "least_slots": least_slots(motion, scenario.slot_s),
                "height_m": [along_m[:, 2].min(), along_m[:, 2].max()],
                "snr_db": [snr_db.min(), snr_db.max()],
            }
        )
    return paths


def coverage(scenario: Scenario) -> tuple[list[float], float, Floats]:
    """A square around everything as west, east, south and north, the paths' median height, and
    the SNR in dB over that square at that height, with rows from south to north.
    """
    points_m = np.array([point for uav in scenario.uav for point in uav.path])
    ground_m = np.array([(0, 0, 0), *points_m, *(cu.position_m for cu in scenario.cu)])[:, :2]
    low_m, high_m = ground_m.min(axis=0), ground_m.max(axis=0)
    half_m = max((high_m - low_m).max() * 0.56, 50.0)
    (west, south), (east, north) = (low_m + high_m) / 2 - half_m, (low_m + high_m) / 2 + half_m
    height_m, medium = float(np.median(points_m[:, 2])), make_medium(scenario)
    steps = (np.arange(COVERAGE_CELLS) + 0.5) / COVERAGE_CELLS * 2 * half_m
    grid_m = np.stack(np.meshgrid(west + steps, south + steps, [height_m]), axis=-1)[:, :, 0]
    bounds_m = [float(edge) for edge in (west, east, south, north)]
    return bounds_m, height_m, beacon_snr_db(medium, grid_m)


def _samples_m(path: Path) -> Floats:
    even = [path.point_at(at_m) for at_m in np.linspace(0, path.length_m, PATH_SAMPLES).tolist()]
    return np.array([*even, *path.points[:: len(path.points) // PATH_SAMPLES + 1]])
