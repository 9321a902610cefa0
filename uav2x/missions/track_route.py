"""Turns a track into a path. A planned one is kept as it is, and a measured one is cleaned up."""

import math
from itertools import groupby

import numpy as np

from protocol.fields import MAX_PATH_POINTS
from radio_channel.arrays import Floats
from uav2x.missions.heights import GROUND_M, Ground
from uav2x.missions.items import check_count
from uav2x.missions.placing import UNUSUAL_HEIGHT_M, Route, check_height, check_range, on_the_ground
from uav2x.missions.thinning import smoothed, thinned
from uav2x.missions.track import Track
from uav2x_common.errors import InputError
from uav2x_common.geometry.path import Vector
from uav2x_common.geometry.site import Site

AIRBORNE_M = 1.0
LONG_WAY_M = 50.0  # more than a fix wanders on the ground


def trace_track(
    track: Track, site: Site, ground: Ground, tolerance_m: float, floor_m: float
) -> Route:
    """Turn a track into a path. A log is thinned, and any point under `floor_m` is raised to it."""
    route = Route(warnings=list(track.warnings))
    (route.warnings if ground.is_guess else route.notes).append(ground.text)
    points = [placed(track, site, index, ground) for index in range(len(track.points))]
    if track.is_log:
        points = _cleaned(np.array(points), track, tolerance_m, floor_m, route)
    else:
        check_count(len(points))
        for place, point in zip(track.places, points, strict=True):
            check_height(place, point[2])
    route.points = tuple(point for point, _ in groupby(points))
    top_m = max(point[2] for point in points)
    if top_m > UNUSUAL_HEIGHT_M and not (ground.is_guess or ground.is_above_sea):
        route.warnings.append(f"{top_m:g} m above the ground. Is it meant above sea level?")
    return route


def placed(track: Track, site: Site, index: int, ground: Ground) -> Vector:
    place, (first, second, altitude_m) = track.places[index], track.points[index]
    check_range(place, abs(up_m := altitude_m - ground.reading_m))
    if track.is_geodetic:
        return (*on_the_ground(site, place, first, second), up_m)
    check_range(place, math.hypot(first, second))
    return first, second, up_m


def _span_of_flight(points_m: Floats, route: Route) -> tuple[int, int]:
    """Find the rows from the last on the ground before the flight, to the first one after it."""
    first, end, heights_m = 0, len(points_m), points_m[:, 2]
    # Far under the take-off point, it is flying in a valley.
    if len(airborne := np.flatnonzero((heights_m > AIRBORNE_M) | (heights_m < -GROUND_M))):
        first, end = max(int(airborne[0]) - 1, 0), min(int(airborne[-1]) + 2, end)
    if trimmed := len(points_m) - (end - first):
        text = f"{trimmed} of its positions are on the ground, and are trimmed"
        parts_m = points_m[: first + 1, :2], points_m[end - 1 :, :2]
        if (way_m := max(math.hypot(*np.ptp(part, axis=0)) for part in parts_m)) > LONG_WAY_M:
            route.warnings.append(f"{text}, though they cover {way_m:.0f} m")
        else:
            route.notes.append(text)
    return first, end


def _cleaned(
    points_m: Floats, track: Track, tolerance_m: float, floor_m: float, route: Route
) -> list[Vector]:
    if tolerance_m:
        points_m = smoothed(points_m)
    first, end = _span_of_flight(points_m, route)
    points_m = points_m[first:end]

    lowest = int(points_m[:, 2].argmin())
    if (lowest_m := points_m[lowest, 2]) < floor_m:
        text = f"the log goes down to {lowest_m:.3g} m, and is raised to {floor_m:g} m"
        is_doubtful = lowest_m < 0 or 0 < lowest < len(points_m) - 1
        (route.warnings if is_doubtful else route.notes).append(
            f"{track.places[first + lowest]}: {text}"
        )
    points_m[:, 2] = points_m[:, 2].clip(floor_m)

    path_m = thinned(points_m, tolerance_m) if tolerance_m else points_m
    if len(path_m) > MAX_PATH_POINTS:
        raise InputError(f"over the limit of {MAX_PATH_POINTS} points. Raise `tolerance_m`")
    if len(path_m) < len(points_m):
        text = f"{len(points_m)} positions are thinned to {len(path_m)}"
        route.notes.append(f"{text}, within {tolerance_m:g} m")
    return [(east_m, north_m, up_m) for east_m, north_m, up_m in path_m.tolist()]
