"""The limits that a path and a motion must keep. The protocol's `Limits` is one."""

from dataclasses import dataclass
from typing import Protocol

MAX_FENCE_POINTS = 1000


@dataclass(frozen=True, match_args=False)
class FlightLimits(Protocol):
    max_speed_mps: float
    max_accel_mps2: float | None
    max_climb_mps: float | None
    max_descent_mps: float | None
    max_height_m: float | None
    fence: tuple[tuple[float, float], ...]
