"""Stands between a simulated vehicle and its agent, and does what the vehicle's imperfections say.

It works through MAVLink alone, so it serves `builtin` and ArduCopter alike.
"""

import math

from sitl.fleet import FleetConfig
from sitl.serial_line import SerialLine
from sitl.settings import imperfection_of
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

    def __init__(self, config: FleetConfig, uav: int, tick_s: float) -> None:
        self.codec = MavlinkCodec(SIMULATOR_SYSTEM, SIMULATOR_COMPONENT)
        self._imperfection = imperfection = imperfection_of(uav, config.imperfections)
        self._system_id, seed = config.system_ids[uav], config.seed
        self._site = config.site
        self._tick_s = tick_s
        baud, error_rate = imperfection.serial_baud, imperfection.serial_error_rate or 0.0
        self._up = SerialLine(baud, error_rate, f"serial/{seed}/{self._system_id}/up")
        self._down = SerialLine(baud, error_rate, f"serial/{seed}/{self._system_id}/down")
        self._time_s = 0.0
        self._armed_s = math.inf
        self._has_booted = self._has_rebooted = self._is_gps_lost = self._has_gps_jumped = False

    def to_vehicle(self, packets: list[bytes]) -> bytes:
        self._time_s += self._tick_s
        self._switch_gps()
        self._move_gps()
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
        if not self._has_booted and (drift_mps := self._imperfection.baro_drift_mps):
            self._set(drift_mps, "SIM_BARO_DRIFT")
        self._has_booted = True
        for heartbeat in self.codec.parse(packet):
            if heartbeat.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED:
                self._armed_s = self._time_s

    def _switch_gps(self) -> None:
        is_lost = self._is_during(
            self._imperfection.gps_loss_at_s, self._imperfection.gps_loss_for_s
        )
        if is_lost != self._is_gps_lost:
            self._is_gps_lost = is_lost
            self._set(is_lost, "SIM_GPS_DISABLE")
            self._set(not is_lost, "SIM_GPS1_ENABLE")

    def _move_gps(self) -> None:
        flaws, site = self._imperfection, self._site
        has_jumped = self._is_during(flaws.gps_jump_at_s, flaws.gps_jump_for_s)
        if flaws.gps_jump_m and has_jumped != self._has_gps_jumped:
            self._has_gps_jumped = has_jumped
            place = site.to_geodetic((*flaws.gps_jump_m, 0.0)) if has_jumped else site.origin
            self._set(place[0] - site.origin[0], "SIM_GPS_GLITCH_X", "SIM_GPS1_GLTCH_X")
            self._set(place[1] - site.origin[1], "SIM_GPS_GLITCH_Y", "SIM_GPS1_GLTCH_Y")

    def _is_during(self, at_s: float | None, for_s: float | None) -> bool:
        return at_s is not None and 0 <= self._time_s - self._armed_s - at_s < (for_s or math.inf)

    def _set(self, value: float, *names: str) -> None:
        """Set a parameter. The GPS's names changed in 4.7, and an unknown one is ignored."""
        for name in names:
            kind = mav.MAV_PARAM_TYPE_REAL32
            self.codec.link.param_set_send(self._system_id, 1, name.encode(), float(value), kind)

    def _reboot(self) -> None:
        """Send the reboot when it is due. An armed autopilot refuses it."""
        at_s = self._imperfection.reboot_at_s
        is_due = at_s is not None and self._time_s >= at_s
        if is_due and self._has_booted and not self._has_rebooted:
            self._has_rebooted, command = True, mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN
            self.codec.link.command_long_send(self._system_id, 1, command, 0, 1, *[0] * 6)
