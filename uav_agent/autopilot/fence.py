"""The autopilot's own fence. ArduCopter drops a target outside it, and does not say so."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from uav2x_common.geometry.path import Vector
from uav2x_common.mavlink.codec import Packet, mav
from uav2x_common.mavlink.copter_fence import FenceType, FenceZones

RETRY_S = 0.5
REFRESH_S = 10.0
ABOVE_SEA_LEVEL = 0  # a value of FENCE_ALT_MAX_TP


def enabled_types(parameters: Mapping[str, float], is_switched_on: bool) -> FenceType:
    """Return the kinds of fence in force. An RC switch, or the take-off, can enable them too."""
    is_on = is_switched_on or parameters.get("FENCE_ENABLE") or parameters.get("FENCE_AUTOENABLE")
    return FenceType(int(parameters.get("FENCE_TYPE", 0)) & 0xF if is_on else 0)


class FenceDownload:
    """Fetches the fence's polygons and circles by MAVLink's mission protocol, now and then."""

    def __init__(self) -> None:
        self.items: list[Packet] | None = None  # from the last download that was completed
        self._count: int | None = None
        self._coming: list[Packet] = []
        self._due_s = self._heard_s = -float("inf")

    def hear(self, packet: Packet, now_s: float) -> None:
        if getattr(packet, "mission_type", None) != mav.MAV_MISSION_TYPE_FENCE:
            return
        if packet.get_type() == "MISSION_COUNT":
            self._count, self._coming = packet.count, []
        elif packet.get_type() == "MISSION_ITEM_INT" and packet.seq == len(self._coming):
            self._coming.append(packet)
        else:
            return
        self._due_s = self._heard_s = now_s
        if len(self._coming) == self._count:
            self.items, self._count, self._coming = self._coming, None, []
            self._due_s = now_s + REFRESH_S

    def ask(self, link: Packet, address: tuple[int, int], now_s: float) -> None:
        if now_s < self._due_s:
            return
        self._due_s, kind = now_s + RETRY_S, mav.MAV_MISSION_TYPE_FENCE
        if now_s - self._heard_s > REFRESH_S:
            self._count = None  # The fence may have shrunk since it was counted.
        if self._count is None:
            link.mission_request_list_send(*address, kind)
        else:
            link.mission_request_int_send(*address, len(self._coming), kind)


@dataclass(frozen=True)
class AutopilotFence:
    """The fence, less its margin. Heights and the radius are from the take-off point."""

    ceiling_m: float = math.inf
    floor_m: float = -math.inf
    radius_m: float = math.inf
    zones: FenceZones | None = None

    @classmethod
    def read(
        cls,
        parameters: Mapping[str, float],
        types: FenceType,
        zones: FenceZones | None,
        ground_altitude_m: float,
    ) -> "AutopilotFence":
        def limit_m(kind: FenceType, name: str, unlimited_m: float) -> float:
            return parameters.get(name, unlimited_m) if kind in types else unlimited_m

        margin_m = parameters.get("FENCE_MARGIN", 0.0)
        base_m = ground_altitude_m if parameters.get("FENCE_ALT_MAX_TP") == ABOVE_SEA_LEVEL else 0
        return cls(
            ceiling_m=limit_m(FenceType.CEILING, "FENCE_ALT_MAX", math.inf) - base_m - margin_m,
            floor_m=limit_m(FenceType.FLOOR, "FENCE_ALT_MIN", -math.inf) + margin_m,
            radius_m=limit_m(FenceType.CIRCLE, "FENCE_RADIUS", math.inf) - margin_m,
            zones=zones if FenceType.ZONES in types else None,
        )

    def breach(self, points: Sequence[Vector], home_m: Vector, slack_m: float) -> str | None:
        """Say how a route leaves it, and what to change. Every route starts under the floor."""
        top_m = max(point[2] for point in points)
        reach_m = max(math.dist(point[:2], home_m[:2]) for point in points)
        if top_m > self.ceiling_m + slack_m:
            return (
                f"reaches {top_m:.0f} m, and the autopilot's fence allows {self.ceiling_m:.0f} m. "
                "Raise FENCE_ALT_MAX"
            )
        if reach_m > self.radius_m:
            return (
                f"goes {reach_m:.0f} m from the take-off point, and the autopilot's fence allows "
                f"{self.radius_m:.0f} m. Raise FENCE_RADIUS"
            )
        if self.zones and (reason := self.zones.breach(points)):
            return f"{reason} of the autopilot's fence. Redraw that zone in your ground station"
        return None
