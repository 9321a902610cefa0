"""The autopilot's own fence. ArduCopter drops a target outside it, and does not say so."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from uav2x_common.geometry.fence import Corner
from uav2x_common.geometry.path import Vector
from uav2x_common.geometry.site import Site
from uav2x_common.mavlink.copter_fence import Circle, FenceType, Zone

ZONE_ROOM_M = 0.5  # for the tracking error, because FENCE_MARGIN is not taken off a zone
SEA_LEVEL, HOME, EKF_ORIGIN = 0, 1, 2  # values of FENCE_ALT_MAX_TP. The last, 3, is the terrain.
HEIGHT_STEP_M = 0.5


def enabled_types(parameters: Mapping[str, float], is_switched_on: bool) -> FenceType:
    """Return the kinds of fence in force. An RC switch, or the take-off, can enable them too."""
    is_on = is_switched_on or parameters.get("FENCE_ENABLE") or parameters.get("FENCE_AUTOENABLE")
    return FenceType(int(parameters.get("FENCE_TYPE", 0)) & 0xF if is_on else 0)


class Datums(NamedTuple):
    """What the fence is measured from. Heights are over the take-off ground."""

    homes_m: tuple[Vector, ...]  # Before arming, home may yet move to where the vehicle stands.
    sea_level_m: float
    ekf_origin_m: float

    def heights_m(self, frame: float) -> list[float]:
        """List the heights that a frame's zero may have, each in steps both up and down."""
        known_m = {SEA_LEVEL: [self.sea_level_m], EKF_ORIGIN: [self.ekf_origin_m]}
        known_m[HOME] = [home_m[2] for home_m in self.homes_m]
        # In steps, so that the barometer's noise does not make the fence change all the time.
        steps = (round(up_m, 1) / HEIGHT_STEP_M for up_m in known_m.get(int(frame), [0.0]))
        return [HEIGHT_STEP_M * way(step) for step in steps for way in (math.floor, math.ceil)]


@dataclass(frozen=True)
class AutopilotFence:
    """The fence on the site, less its margin."""

    ceiling_m: float = math.inf
    floor_m: float = -math.inf
    circles: tuple[Circle, ...] = ()  # around home
    zones: tuple[Zone, ...] = ()

    @classmethod
    def read(
        cls,
        parameters: Mapping[str, float],
        types: FenceType,
        zones: tuple[Zone, ...],
        datums: Datums,
        site: Site,
    ) -> "AutopilotFence":
        def limit_m(kind: FenceType, name: str, unlimited_m: float) -> float:
            return parameters.get(name, unlimited_m) if kind in types else unlimited_m

        margin_m = parameters.get("FENCE_MARGIN", 0.0)
        top_m = min(datums.heights_m(parameters.get("FENCE_ALT_MAX_TP", HOME))) - margin_m
        bottom_m = max(datums.heights_m(parameters.get("FENCE_ALT_MIN_TP", HOME))) + margin_m
        level_margin_m = max(margin_m, parameters.get("FENCE_MARGIN_XY", 0.0), ZONE_ROOM_M)
        radius_m = limit_m(FenceType.CIRCLE, "FENCE_RADIUS", math.inf) - level_margin_m
        homes_m = datums.homes_m if radius_m < math.inf else ()
        return cls(
            ceiling_m=top_m + limit_m(FenceType.CEILING, "FENCE_ALT_MAX", math.inf),
            floor_m=bottom_m + limit_m(FenceType.FLOOR, "FENCE_ALT_MIN", -math.inf),
            circles=tuple(Circle.on(site, home_m[:2], radius_m, True) for home_m in homes_m),
            zones=zones if FenceType.ZONES in types else (),
        )

    def is_like(self, other: "AutopilotFence") -> bool:
        """Return whether two differ only by the noise in the place of a vehicle that stands."""
        return replace(self, circles=other.circles) == other and (
            len(self.circles) == len(other.circles)
            and all(
                one.radius_m == two.radius_m and math.dist(one.centre, two.centre) < ZONE_ROOM_M
                for one, two in zip(self.circles, other.circles, strict=True)
            )
        )

    def breach(self, points: Sequence[Vector], slack_m: float) -> str | None:
        """Say how a route leaves it, and what to change. Every route starts under the floor."""
        if (top_m := max(point[2] for point in points)) > self.ceiling_m + slack_m:
            return (
                f"reaches {top_m:.0f} m, and the autopilot's fence allows {self.ceiling_m:.0f} m. "
                "Raise FENCE_ALT_MAX"
            )
        for circle in self.circles:
            if circle.is_breached(points, room_m=0.0):
                return (
                    f"goes {circle.reach_m(points):.0f} m from the autopilot's home, and its fence "
                    f"allows {circle.radius_m:.0f} m. Raise FENCE_RADIUS, or move home"
                )
        for zone in self.zones:
            if zone.is_breached(points, ZONE_ROOM_M):
                how = "leaves an inclusion" if zone.is_inclusion else "enters an exclusion"
                return f"{how} zone of the autopilot's fence. Redraw it in your ground station"
        return None

    def turns_m(self, room_m: float) -> Iterator[Corner]:
        """Yield the corners of a box around each exclusion zone, by which a route may pass it."""
        for zone in self.zones:
            (west_m, south_m), (east_m, north_m) = zone.bounds_m()
            for across_m in () if zone.is_inclusion else (west_m - room_m, east_m + room_m):
                yield from ((across_m, south_m - room_m), (across_m, north_m + room_m))
