"""The signal along a scenario's paths and around them, before anything flies."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from radio_channel.arrays import Bools, Floats, Ints
from radio_channel.channel import Channel, Places
from uav2x.scenario.expand import Expansion
from uav2x_common.geometry.motion import PathProgress
from uav2x_common.geometry.path import FlightPath, Vector

PATH_SAMPLES = 500
GRID_POINTS = 96
MAPPED_WEIGHT = 0.95  # Under this, a place is outside a radio map's measured region.
Bounds = tuple[float, float, float, float]  # west, east, south and north


class Coverage(NamedTuple):
    """A level square around the paths, with rows from south to north, in the strongest cell."""

    height_m: float
    columns: Ints  # of that cell
    level_db: Floats  # the uplink SNR of one cell, or the downlink SINR in a network


def describe_paths(expansion: Expansion) -> list[dict[str, Any]]:
    """Describe each path, as `uav2x check` shows it."""
    scenario, medium, motions = expansion.scenario, expansion.medium, expansion.motions
    paths = []
    for uav in scenario.uav:
        motion = motions[uav.id]
        along_m = _samples_m(motion.path, max(PATH_SAMPLES // len(medium.channel.cells), 30))
        snr_db = medium.beacon_snr_db(along_m)
        snr_db += expansion.max_powers_dbm[uav.id] - scenario.radio.tx_power_dbm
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


def map_warnings(expansion: Expansion) -> Iterator[str]:
    scenario = expansion.scenario
    if not scenario.radio.map:
        return
    channel = expansion.medium.channel
    outside = f"outside the radio map's measured region, where `{scenario.radio.model}` takes over"
    if unmapped := [str(cell.id) for cell in channel.cells if not cell.map]:
        yield f"radio.map: it does not have cell {', '.join(unmapped)}, which uses the formula"
    for uav, motion in expansion.motions.items():
        if share := (~is_mapped(channel, _samples_m(motion.path, PATH_SAMPLES))).mean():
            yield f"{max(share, 0.01):.0%} of the path of UAV {uav} is {outside}"
    if count := int((~is_mapped(channel, expansion.ground_radios["cu"].positions_m)).sum()):
        yield f"{count} of the {len(scenario.cu)} CUs are {outside}"


def is_mapped(channel: Channel, positions_m: Floats) -> Bools:
    weights = [cell.map_weight(positions_m) for cell in channel.cells]
    mapped: Bools = np.max(weights, axis=0) >= MAPPED_WEIGHT
    return mapped


def bounds_m(expansion: Expansion, flown_m: Iterable[Vector] = ()) -> Bounds:
    """Find a square around the sites, the paths, the ground radios, and any places flown to."""
    scenario = expansion.scenario
    places_m = [
        *(cell.site for cell in expansion.medium.channel.cells),
        *(point[:2] for uav in scenario.uav for point in uav.path),
        *(cu.position_m[:2] for cu in scenario.cu),
        *(sensor.position_m[:2] for sensor in scenario.sensor),
        *(point[:2] for point in flown_m),
    ]
    low_m, high_m = np.min(places_m, axis=0), np.max(places_m, axis=0)
    half_m = max((high_m - low_m).max() * 0.56, 50.0)
    (west, south), (east, north) = (low_m + high_m) / 2 - half_m, (low_m + high_m) / 2 + half_m
    return float(west), float(east), float(south), float(north)


def usual_height_m(expansion: Expansion) -> float:
    return float(np.median([point[2] for uav in expansion.scenario.uav for point in uav.path]))


def coverage(expansion: Expansion, height_m: float, square_m: Bounds) -> Coverage:
    """Map the mean loss. Obstructions would hide the cells' shapes, and are slow to draw."""
    channel, (west, east, south, _) = expansion.medium.channel, square_m
    steps = (np.arange(GRID_POINTS) + 0.5) / GRID_POINTS * (east - west)
    grid_m = np.stack(np.meshgrid(west + steps, south + steps, [height_m]), axis=-1).reshape(-1, 3)
    loss_db = channel.loss_db(Places("uav", grid_m))
    columns = channel.strongest(loss_db)
    if len(channel.cells) > 1:
        level_db = channel.downlink_sinr_db(loss_db, columns)
    else:
        level_db = channel.snr_db(loss_db[:, 0])
    shape = GRID_POINTS, GRID_POINTS
    return Coverage(height_m, columns.reshape(shape), level_db.reshape(shape))


def coverage_threshold_db(expansion: Expansion) -> float:
    """Return the level under which a UAV needs a relay in one cell, or a network has a hole."""
    if len(expansion.medium.channel.cells) > 1:
        return expansion.scenario.handover.min_sinr_db
    return expansion.scenario.radio.snr_threshold_db


def _samples_m(path: FlightPath, count: int) -> Floats:
    even = [path.point_at(at_m) for at_m in np.linspace(0, path.length_m, count).tolist()]
    return np.array([*even, *path.points[:: len(path.points) // count + 1]])
