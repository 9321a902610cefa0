"""The SNR along a scenario's paths and over its cell, before anything flies."""

from typing import Any, NamedTuple

import numpy as np

from protocol.geometry.motion import PathProgress
from protocol.geometry.path import FlightPath
from radio_channel.arrays import Floats
from uav2x.scenario.expand import Expansion

PATH_SAMPLES = 500
COVERAGE_CELLS = 96


class Coverage(NamedTuple):
    """The SNR at the BS from a level square around all the paths, at their median height."""

    bounds_m: list[float]  # west, east, south and north
    height_m: float
    snr_db: Floats  # with rows from south to north


def describe_paths(expansion: Expansion) -> list[dict[str, Any]]:
    """What `uav2x check` shows of each."""
    scenario, medium, motions = expansion.scenario, expansion.medium, expansion.motions
    paths = []
    for uav in scenario.uav:
        motion = motions[uav.id]
        along_m = _samples_m(motion.path)
        snr_db = medium.beacon_snr_db(along_m)
        paths.append(
            {
                "id": uav.id,
                "name": uav.name,
                "path": uav.path,
                "length_m": motion.path.length_m,
                "least_time_s": motion.time_to_go_s(PathProgress()),
                "least_slots": expansion.least_slots(uav.id),
                "height_m": [along_m[:, 2].min(), along_m[:, 2].max()],
                "snr_db": [snr_db.min(), snr_db.max()],
                "notes": expansion.notes.get(uav.id, []),
            }
        )
    return paths


def coverage(expansion: Expansion) -> Coverage:
    scenario = expansion.scenario
    points_m = np.array([point for uav in scenario.uav for point in uav.path])
    ground_m = np.array([(0, 0, 0), *points_m, *(cu.position_m for cu in scenario.cu)])[:, :2]
    low_m, high_m = ground_m.min(axis=0), ground_m.max(axis=0)
    half_m = max((high_m - low_m).max() * 0.56, 50.0)
    (west, south), (east, north) = (low_m + high_m) / 2 - half_m, (low_m + high_m) / 2 + half_m
    height_m = float(np.median(points_m[:, 2]))
    steps = (np.arange(COVERAGE_CELLS) + 0.5) / COVERAGE_CELLS * 2 * half_m
    grid_m = np.stack(np.meshgrid(west + steps, south + steps, [height_m]), axis=-1)[:, :, 0]
    bounds_m = [float(edge) for edge in (west, east, south, north)]
    return Coverage(bounds_m, height_m, expansion.medium.beacon_snr_db(grid_m))


def _samples_m(path: FlightPath) -> Floats:
    even = [path.point_at(at_m) for at_m in np.linspace(0, path.length_m, PATH_SAMPLES).tolist()]
    return np.array([*even, *path.points[:: len(path.points) // PATH_SAMPLES + 1]])
