"""Checks that positions and paths keep inside a height limit and a polygon."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from uav2x_common.geometry.gaps import comes_within
from uav2x_common.geometry.limits import FlightLimits
from uav2x_common.geometry.path import Vector

Corner = tuple[float, float]
CIRCLE_CORNERS = 64
BREACH_M = 1.0  # A path may touch a limit, so a vehicle breaches it only beyond its tracking error.


def breach(points: Sequence[Vector], limits: FlightLimits, slack_m: float = 0.0) -> str | None:
    """Say how the polyline breaks the limits, if it does. `slack_m` is allowed over the height."""
    top_m = max(point[2] for point in points)
    if limits.max_height_m is not None and top_m > limits.max_height_m + slack_m:
        return f"reaches {top_m:.0f} m, over the height limit of {limits.max_height_m:g} m"
    return leaves(points, limits.fence) if limits.fence else None


def leaves(points: Sequence[Vector], polygon: Sequence[Corner]) -> str | None:
    east_m, north_m, _ = points[0]
    if not _inside((east_m, north_m), polygon):
        return f"is outside the geofence at {east_m:.0f} m east, {north_m:.0f} m north"
    return _crosses(points, polygon)


def enters(points: Sequence[Vector], polygon: Sequence[Corner]) -> str | None:
    if _inside(points[0][:2], polygon):
        return "starts inside an exclusion zone"
    return _crosses(points, polygon)


def circle(centre: Corner, radius_m: float, is_inclusion: bool) -> tuple[Corner, ...]:
    """Make a polygon that errs on the safe side: inside an inclusion, and around an exclusion."""
    radius_m /= 1.0 if is_inclusion else math.cos(math.pi / CIRCLE_CORNERS)
    angles = [math.tau * corner / CIRCLE_CORNERS for corner in range(CIRCLE_CORNERS)]
    return tuple(
        (centre[0] + radius_m * math.cos(angle), centre[1] + radius_m * math.sin(angle))
        for angle in angles
    )


def grazes(points: Sequence[Vector], polygon: Sequence[Corner], gap_m: float) -> bool:
    """Return whether the polyline comes that close to a side, seen from above."""
    outline = [(*corner, 0.0) for corner in (*polygon, polygon[0])]
    return comes_within([(*point[:2], 0.0) for point in points], outline, gap_m)


def is_outside(point: Vector, limits: FlightLimits, slack_m: float) -> bool:
    """Return whether a place is more than that far beyond the limits."""
    if limits.max_height_m is not None and point[2] > limits.max_height_m + slack_m:
        return True
    fence = limits.fence
    return bool(fence and leaves([point], fence) and not grazes([point], fence, slack_m))


def _crosses(points: Sequence[Vector], polygon: Sequence[Corner]) -> str | None:
    sides = list(_sides(polygon))
    for number, (start, end) in enumerate(pairwise(point[:2] for point in points), start=1):
        if any(_cross(start, end, *side) for side in sides):
            return f"crosses the geofence on leg {number}"
    return None


def _sides(polygon: Sequence[Corner]) -> Iterator[tuple[Corner, Corner]]:
    return pairwise([*polygon, polygon[0]])


def _is_left(point: Corner, start: Corner, end: Corner) -> bool:
    return (end[0] - start[0]) * (point[1] - start[1]) > (end[1] - start[1]) * (point[0] - start[0])


def _cross(a: Corner, b: Corner, c: Corner, d: Corner) -> bool:
    return _is_left(a, c, d) != _is_left(b, c, d) and _is_left(c, a, b) != _is_left(d, a, b)


def _inside(point: Corner, polygon: Sequence[Corner]) -> bool:
    crossings = sum(
        (a[1] > point[1]) != (b[1] > point[1]) and _is_left(point, a, b) == (b[1] > a[1])
        for a, b in _sides(polygon)
    )
    return crossings % 2 == 1
