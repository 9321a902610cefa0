"""The operator's own limits, which hold whatever mission the BS sends."""

from dataclasses import dataclass

from msgspec.structs import replace

from protocol.fields import MAX_SPEED_MPS
from protocol.geometry.fence import circle
from protocol.geometry.path import Vector
from protocol.messages import Limits


@dataclass(frozen=True)
class OwnLimits:
    """From the agent's settings. They only ever tighten the mission's limits."""

    max_speed_mps: float | None = None
    max_height_m: float | None = None  # above the take-off point
    fence_radius_m: float | None = None  # around the take-off point

    def slow(self, limits: Limits) -> Limits:
        fastest_mps = min(limits.max_speed_mps, self.max_speed_mps or MAX_SPEED_MPS)
        return replace(limits, max_speed_mps=fastest_mps)

    def around(self, home_m: Vector) -> Limits:
        """The height and the fence, in the site's frame."""
        return Limits(
            max_speed_mps=MAX_SPEED_MPS,
            max_height_m=home_m[2] + self.max_height_m if self.max_height_m else None,
            fence=circle(home_m[:2], self.fence_radius_m) if self.fence_radius_m else (),
        )
