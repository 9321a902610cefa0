"""Shows a simulated battery to ArduCopter in lockstep.

SITL's JSON interface has no battery before 4.7. So the voltage goes in as SITL's own parameter, and
the current as the offset of the analogue monitor, whose pin then reads zero.
"""

from sitl.pack import Pack
from uav2x_common.mavlink.codec import SIMULATOR_COMPONENT, SIMULATOR_SYSTEM, MavlinkCodec, mav

ANALOGUE_MONITOR = 4  # BATT_MONITOR, for voltage and current
AMPS_PER_VOLT = 17.0  # BATT_AMP_PERVLT
STEP_A, STEP_V = 0.1, 0.01  # Each change is echoed to the agent, so small ones are not sent.


def monitor_parameters(pack: Pack) -> str:
    return (
        f"BATT_MONITOR {ANALOGUE_MONITOR}\nBATT_CAPACITY {pack.capacity_mah}\n"
        f"SIM_BATT_VOLTAGE {pack.voltage_v:.3f}\n"
    )


class BatteryMonitor:
    def __init__(self, pack: Pack, system_id: int) -> None:
        self.pack = pack
        self._codec = MavlinkCodec(SIMULATOR_SYSTEM, SIMULATOR_COMPONENT)
        self._system_id = system_id
        self._current_a, self._voltage_v = 0.0, pack.voltage_v

    def changes(self) -> bytes:
        """Return the MAVLink that brings the autopilot's readings up to date."""
        if abs(self.pack.current_a - self._current_a) > STEP_A:
            self._current_a = self.pack.current_a
            self._set(b"BATT_AMP_OFFSET", -self._current_a / AMPS_PER_VOLT)
        if abs(self.pack.voltage_v - self._voltage_v) > STEP_V:
            self._voltage_v = self.pack.voltage_v
            self._set(b"SIM_BATT_VOLTAGE", self._voltage_v)
        return self._codec.take()

    def _set(self, name: bytes, value: float) -> None:
        self._codec.link.param_set_send(self._system_id, 1, name, value, mav.MAV_PARAM_TYPE_REAL32)
