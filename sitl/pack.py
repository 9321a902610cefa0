"""A simulated battery: three cells that the scenario's power model drains. It has no sag."""

import math
from statistics import fmean

from uav2x_common.energy import Battery
from uav2x_common.geometry.path import Vector
from uav2x_common.lipo import COULOMBS_PER_MAH, FULL_CELL_V, resting_v

FULL_V = 3 * FULL_CELL_V
COULOMBS_PER_J = fmean(1 / resting_v((step + 0.5) / 100, FULL_V) for step in range(100))


class Pack:
    def __init__(self, battery: Battery, charge: float = 1.0) -> None:
        self.charge = charge  # the share of its energy that is left
        self.current_a = 0.0
        self._battery = battery

    @property
    def voltage_v(self) -> float:
        return resting_v(self.charge, FULL_V)

    @property
    def capacity_mah(self) -> int:
        return round(self._battery.capacity_j * COULOMBS_PER_J / COULOMBS_PER_MAH)

    def drain(self, velocity_mps: Vector | None, step_s: float) -> None:
        """Supply a flight at that velocity. With None, the copter is on the ground."""
        power_w = 0.0
        if velocity_mps is not None:
            level_mps = math.hypot(*velocity_mps[:2])
            power_w = self._battery.propulsion.power_w(level_mps, velocity_mps[2])
        self.current_a = power_w / self.voltage_v
        self.charge = max(self.charge - power_w * step_s / self._battery.capacity_j, 0.0)
