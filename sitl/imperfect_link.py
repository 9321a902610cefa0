"""Stands between a simulated vehicle and its agent, and does what the vehicle's imperfections say.

It works through MAVLink alone, so it serves `builtin` and ArduCopter alike.
"""

import math

from sitl.serial_line import SerialLine
from sitl.settings import Imperfection
from uav2x_common.mavlink.codec import (
    MAX_PACKET_BYTES,
    SIMULATOR_COMPONENT,
    SIMULATOR_SYSTEM,
    MavlinkCodec,
    mav,
    message_id,
)

# A damaged packet can leave a parser waiting for more bytes. These end its wait, so that the
# simulator's own packets, which do not cross the serial line, are never taken for a part of it.
IDLE_LINE = bytes(MAX_PACKET_BYTES)


class ImperfectLink:
    """One vehicle's link. Call `to_vehicle` before each tick, and `to_agent` after it."""

    def __init__(
        self, imperfection: Imperfection, system_id: int, seed: int, tick_s: float
    ) -> None:
        self.codec = MavlinkCodec(SIMULATOR_SYSTEM, SIMULATOR_COMPONENT)
        self._imperfection = imperfection
        self._system_id = system_id
        self._tick_s = tick_s
        baud, error_rate = imperfection.serial_baud, imperfection.serial_error_rate or 0.0
        self._up = SerialLine(baud, error_rate, f"serial/{seed}/{system_id}/up")
        self._down = SerialLine(baud, error_rate, f"serial/{seed}/{system_id}/down")
        self._time_s = 0.0
        self._armed_s = math.inf
        self._has_booted = self._has_rebooted = self._is_gps_lost = False

    def to_vehicle(self, packets: list[bytes]) -> bytes:
        self._time_s += self._tick_s
        self._switch_gps()
        self._reboot()
        return self._across(self._up, packets) + self.codec.take()

    def to_agent(self, packets: list[bytes]) -> bytes:
        for packet in packets if self._armed_s == math.inf else ():
            if message_id(packet) == mav.MAVLINK_MSG_ID_HEARTBEAT:
                self._hear_heartbeat(packet)
        return self._across(self._down, packets)

    def _across(self, line: SerialLine, packets: list[bytes]) -> bytes:
        errors = line.errors
        data = line.carry(packets, self._tick_s)
        return data + IDLE_LINE if line.errors > errors else data

    def _hear_heartbeat(self, packet: bytes) -> None:
        self._has_booted = True
        for heartbeat in self.codec.parse(packet):
            if heartbeat.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED:
                self._armed_s = self._time_s

    def _switch_gps(self) -> None:
        at_s, for_s = self._imperfection.gps_loss_at_s, self._imperfection.gps_loss_for_s
        if at_s is None:
            return
        is_lost = 0 <= self._time_s - self._armed_s - at_s < (for_s or math.inf)
        if is_lost != self._is_gps_lost:
            self._is_gps_lost = is_lost
            # The name before ArduCopter 4.7, and the name since.
            for name, value in ((b"SIM_GPS_DISABLE", is_lost), (b"SIM_GPS1_ENABLE", not is_lost)):
                kind = mav.MAV_PARAM_TYPE_REAL32
                self.codec.link.param_set_send(self._system_id, 1, name, float(value), kind)

    def _reboot(self) -> None:
        """Send the reboot when it is due. An armed autopilot refuses it."""
        at_s = self._imperfection.reboot_at_s
        is_due = at_s is not None and self._time_s >= at_s
        if is_due and self._has_booted and not self._has_rebooted:
            self._has_rebooted, command = True, mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN
            self.codec.link.command_long_send(self._system_id, 1, command, 0, 1, *[0] * 6)
