"""All that limits a flight: the mission, the operator's settings, and the autopilot's fence."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from protocol.fields import MAX_COORDINATE_M, MAX_SPEED_MPS
from protocol.messages import Limits
from uav2x_common.geometry.fence import BREACH_M, breach, is_outside
from uav2x_common.geometry.path import ZERO, Vector
from uav_agent.autopilot.fence import AutopilotFence

UNLIMITED = Limits(max_speed_mps=MAX_SPEED_MPS)


@dataclass(frozen=True)
class OwnLimits:
    """The limits in the agent's settings. They only ever tighten the mission's."""

    max_speed_mps: float | None = None
    max_height_m: float | None = None  # above the take-off point
    fence_radius_m: float | None = None  # around the take-off point

    def slow(self, limits: Limits) -> Limits:
        fastest_mps = min(limits.max_speed_mps, self.max_speed_mps or MAX_SPEED_MPS)
        return replace(limits, max_speed_mps=fastest_mps)

    def breach(
        self, points: Sequence[Vector], home_m: Vector, slack_m: float, beyond_m: float = 0.0
    ) -> str | None:
        if reason := breach(points, replace(UNLIMITED, max_height_m=self.max_height_m), slack_m):
            return f"{reason}, the agent's `max_height_m`"
        reach_m = max(math.dist(point[:2], home_m[:2]) for point in points)
        if self.fence_radius_m and reach_m > self.fence_radius_m + beyond_m:
            limit = f"the agent's `fence_radius_m` of {self.fence_radius_m:g} m"
            return f"goes {reach_m:.0f} m from the take-off point, beyond {limit}"
        return None


class Envelope:
    """All the limits together. Its owner keeps `home_m` and `autopilot_fence` up to date."""

    def __init__(self, mission_limits: Limits, own: OwnLimits) -> None:
        self.limits = own.slow(mission_limits)
        self.is_slowed = self.limits != mission_limits  # by the operator's own speed limit
        self.home_m = ZERO
        self.autopilot_fence = AutopilotFence()
        self._own = own

    @property
    def max_speed_mps(self) -> float:
        return self.limits.max_speed_mps

    @property
    def ceiling_m(self) -> float:
        heights_m = self.limits.max_height_m, self.own_ceiling_m
        return min(math.inf if height_m is None else height_m for height_m in heights_m)

    @property
    def own_ceiling_m(self) -> float | None:
        """The ceiling that the BS does not know of, if there is one."""
        height_m = min(self._own.max_height_m or math.inf, self.autopilot_fence.ceiling_m)
        return max(height_m, 0.0) if height_m < MAX_COORDINATE_M else None

    def breach(self, points: Sequence[Vector], slack_m: float = 0.0) -> str | None:
        """Say how a route leaves it, if it does. `slack_m` is allowed over the height."""
        return (
            breach(points, self.limits, slack_m)
            or self._own.breach(points, self.home_m, slack_m)
            or self.autopilot_fence.breach(points, slack_m)
        )

    def is_under_the_floor(self, points: Sequence[Vector]) -> bool:
        return min(point[2] for point in points) < self.autopilot_fence.floor_m

    def overstep(self, here_m: Vector) -> str | None:
        """Say which of the mission's or the agent's own limits the vehicle is well outside."""
        if is_outside(here_m, self.limits, BREACH_M):
            return breach([here_m], self.limits)
        return self._own.breach([here_m], self.home_m, BREACH_M, BREACH_M)
