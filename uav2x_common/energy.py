"""The power that a copter needs to fly. The BS, the agent and the simulators all use it."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

JOULES_PER_WH = 3600.0


def interpolated(rows: Sequence[tuple[float, float]], x: float) -> float:
    """Read a table of rising x. It is linear between the rows, and level beyond its ends."""
    after = bisect_right(rows, (x, math.inf))
    if not 0 < after < len(rows):
        return rows[max(after - 1, 0)][1]
    (low_x, low_y), (high_x, high_y) = rows[after - 1 : after + 1]
    return low_y + (high_y - low_y) * (x - low_x) / (high_x - low_x)


@dataclass(frozen=True)
class RotaryWing:
    """The blade profile, induced and parasite powers of a rotary wing in level flight.

    Zeng, Xu and Zhang, "Energy Minimization for Wireless Communication with Rotary-Wing UAV",
    equation (6) of arXiv:1804.02238v1, which is (12) in IEEE Trans. Wireless Commun. 18(4), 2019.
    """

    blade_power_w: float  # P0
    induced_power_w: float  # Pi
    tip_speed_mps: float  # U
    induced_speed_mps: float  # v0
    drag_kg_per_m: float  # d0 rho s A / 2

    def power_w(self, speed_mps: float) -> float:
        ratio = speed_mps**2 / (2 * self.induced_speed_mps**2)
        return (
            self.blade_power_w * (1 + 3 * speed_mps**2 / self.tip_speed_mps**2)
            + self.induced_power_w * math.sqrt(math.hypot(1, ratio) - ratio)
            + self.drag_kg_per_m * speed_mps**3
        )


@dataclass(frozen=True)
class PowerTable:
    """Measured rows of speed and power."""

    rows: tuple[tuple[float, float], ...]

    def power_w(self, speed_mps: float) -> float:
        return interpolated(self.rows, speed_mps)


@dataclass(frozen=True)
class Propulsion:
    """Level power plus the lift of a climb. A descent returns none. Wind and turns are left out."""

    level: RotaryWing | PowerTable
    weight_n: float

    def power_w(self, level_mps: float, climb_mps: float = 0.0) -> float:
        return self.level.power_w(level_mps) + self.weight_n * max(climb_mps, 0.0)


@dataclass(frozen=True)
class Battery:
    capacity_j: float
    propulsion: Propulsion
