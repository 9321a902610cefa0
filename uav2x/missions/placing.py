"""Puts a file's places into the site's frame, and says what the result is."""

from dataclasses import dataclass, field

from uav2x_common.errors import InputError
from uav2x_common.geometry.fence import Corner
from uav2x_common.geometry.path import Vector
from uav2x_common.geometry.site import Site
from uav2x_common.settings import MAX_RANGE_M

UNUSUAL_HEIGHT_M = 400.0
NO_GROUND = (
    "the altitude is above sea level, and nothing gives that of the ground. Use the mission in a "
    "scenario that sets site.origin"
)


@dataclass
class Route:
    """The path that a file gives, and the fence that its agent watches."""

    points: tuple[Vector, ...] = ()
    fence: tuple[Corner, ...] | None = None
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # how it was read, where there is no doubt


def on_the_ground(site: Site, place: str, latitude: float, longitude: float) -> Corner:
    if abs(latitude) > 90 or abs(longitude) > 180:
        raise InputError(f"{place}: {latitude:g}, {longitude:g} is no latitude and longitude")
    if (range_m := site.range_m(latitude, longitude)) > MAX_RANGE_M:
        swapped = site.range_m(longitude, latitude) < MAX_RANGE_M
        check_range(place, range_m, ". Are latitude and longitude swapped?" if swapped else "")
    return site.to_local(latitude, longitude, 0.0)[:2]


def check_range(place: str, range_m: float, hint: str = "") -> None:
    if range_m > MAX_RANGE_M:
        raise InputError(
            f"{place}: {range_m / 1000:.0f} km from the origin, "
            f"over the limit of {MAX_RANGE_M / 1000:.0f} km{hint}"
        )


def check_height(place: str, up_m: float) -> None:
    if up_m < 0:
        raise InputError(f"{place}: {-up_m:g} m underground")
    check_range(place, up_m)
