"""The built-in copter's battery monitor. Like ArduPilot's, it takes the pack as full at boot."""

from sitl.pack import FULL_V, Pack
from uav2x_common.geometry.path import Vector
from uav2x_common.lipo import COULOMBS_PER_MAH

ENDURANCE_S = 7200.0  # with no pack
FAILSAFE_SHARE = 0.05  # by default


class BuiltinBattery:
    def __init__(self, parameters: dict[str, float], pack: Pack | None) -> None:
        self.pack = pack
        self.consumed_mah = 0.0
        self._parameters = parameters
        if pack:
            parameters["BATT_CAPACITY"] = pack.capacity_mah
        parameters["BATT_LOW_MAH"] = round(FAILSAFE_SHARE * parameters["BATT_CAPACITY"])

    @property
    def readings(self) -> tuple[int, int, int]:
        """The millivolts, centiamperes and percent of SYS_STATUS, where -1 is unknown."""
        percent = int(100 * max(self._left_mah, 0) / max(self._parameters["BATT_CAPACITY"], 1))
        if not self.pack:
            return round(1000 * FULL_V), -1, percent
        return (
            round(1000 * self.pack.voltage_v),
            min(round(100 * self.pack.current_a), 32_767),
            percent,
        )

    @property
    def is_low(self) -> bool:
        return 0 < self._parameters["BATT_LOW_MAH"] > self._left_mah

    def drain(self, velocity_mps: Vector | None, step_s: float) -> None:
        if self.pack:
            self.pack.drain(velocity_mps, step_s)
            self.consumed_mah += self.pack.current_a * step_s / COULOMBS_PER_MAH
        elif velocity_mps is not None:
            self.consumed_mah += self._parameters["BATT_CAPACITY"] * step_s / ENDURANCE_S

    @property
    def _left_mah(self) -> float:
        return self._parameters["BATT_CAPACITY"] - self.consumed_mah
