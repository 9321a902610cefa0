"""The built-in copter's own fence."""

from sitl.builtin.copter import Copter
from uav2x_common.geometry.path import Vector, moved
from uav2x_common.geometry.site import Site
from uav2x_common.mavlink.codec import Packet
from uav2x_common.mavlink.copter_fence import Circle, FenceType, Zone, read_zones


class BuiltinFence:
    """Judges places in the copter's own frame, whose origin is at `origin_m` on the site."""

    def __init__(self, copter: Copter, site: Site, origin_m: Vector) -> None:
        self._copter, self._site, self._origin_m = copter, site, origin_m
        self._zones: list[Zone] = []
        self._scales = Circle.on(site, origin_m[:2], 0.0, True).scales

    @property
    def is_on(self) -> bool:
        return bool(self._copter.parameters["FENCE_ENABLE"])

    def store(self, items: list[Packet]) -> None:
        self._zones = list(read_zones(items, self._site))

    def is_breached(self) -> bool:
        """Return whether the copter is outside. As in 4.5, the floor stops only targets."""
        return self.is_on and bool(self._breaches(self._copter.position_m) & ~FenceType.FLOOR)

    def allows(self, target_m: Vector) -> bool:
        return not (self.is_on and self._breaches(target_m))

    def _breaches(self, place_m: Vector) -> FenceType:
        values, home_m = self._copter.parameters, self._copter.home_m
        circle = Circle(home_m[:2], values["FENCE_RADIUS"], True, self._scales)
        on_site_m = [moved(self._origin_m, place_m, 1)]
        breaches = {
            FenceType.CEILING: place_m[2] - home_m[2] > values["FENCE_ALT_MAX"],
            FenceType.FLOOR: place_m[2] - home_m[2] < values["FENCE_ALT_MIN"],
            FenceType.CIRCLE: circle.is_breached([place_m]),
            FenceType.ZONES: any(zone.is_breached(on_site_m) for zone in self._zones),
        }
        return FenceType(sum(filter(breaches.get, breaches)) & int(values["FENCE_TYPE"]))
