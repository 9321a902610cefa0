"""Moves a route's waypoints to the inside of a geofence."""

from collections.abc import Sequence

import numpy as np

from radio_channel.arrays import Floats
from uav2x_common.geometry.fence import Corner, leaves

INSET_M = 5.0  # The curve through the waypoints may bulge.
PASSES = 3  # A point beyond a corner moves in from one side in each.


def fenced_in(route_m: Floats, fence: Sequence[Corner]) -> Floats:
    """Move all but the ends inside. A leg can still cut across a corner that points inwards."""
    return np.vstack([route_m[0], nearest_inside(route_m[1:-1], fence), route_m[-1]])


def nearest_inside(places_m: Floats, fence: Sequence[Corner]) -> Floats:
    if not fence:
        return places_m
    corners_m = np.array(fence)
    sides_m = np.roll(corners_m, -1, axis=0) - corners_m
    lengths_m = np.linalg.norm(sides_m, axis=1) + 1e-9
    lefts = np.column_stack([-sides_m[:, 1], sides_m[:, 0]]) / lengths_m[:, None]
    is_anticlockwise = (lefts * corners_m).sum(axis=1) @ lengths_m < 0
    inwards = lefts if is_anticlockwise else -lefts
    places_m = places_m.copy()
    for point_m in [*places_m] * PASSES:
        shares = ((point_m[:2] - corners_m) * sides_m).sum(axis=1) / lengths_m**2
        nearest_m = corners_m + shares.clip(0, 1)[:, None] * sides_m
        gaps_m = np.linalg.norm(nearest_m - point_m[:2], axis=1)
        side = gaps_m.argmin()
        if gaps_m[side] < INSET_M - 1e-6 or leaves([tuple(point_m)], fence):
            point_m[:2] = nearest_m[side] + INSET_M * inwards[side]
    return places_m
