"""The built-in copter's telemetry."""

from collections.abc import Callable

from sitl.builtin.copter import Copter
from sitl.builtin.fence import BuiltinFence
from uav2x_common.geometry.path import Vector, moved
from uav2x_common.geometry.site import Site
from uav2x_common.mavlink.codec import MavlinkCodec, mav

FIRMWARE = 0x00010000  # 0.1.0, so that nobody takes it for a release of ArduCopter


class Reports:
    """Sends the messages in `by_id`. `origin_m` is where the copter believes it was powered up."""

    def __init__(
        self, copter: Copter, fence: BuiltinFence, codec: MavlinkCodec, site: Site, origin_m: Vector
    ) -> None:
        self._copter, self._fence, self._link = copter, fence, codec.link
        self._site, self._origin_m = site, origin_m
        self.announced = copter.mode, copter.armed  # by the last heartbeat
        self.by_id: dict[int, Callable[[], None]] = {
            mav.MAVLINK_MSG_ID_HEARTBEAT: self.send_heartbeat,
            mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: self._send_global_position,
            mav.MAVLINK_MSG_ID_LOCAL_POSITION_NED: self._send_local_position,
            mav.MAVLINK_MSG_ID_HOME_POSITION: self.send_home,
            mav.MAVLINK_MSG_ID_SYS_STATUS: self._send_status,
            mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: self._send_landed_state,
            mav.MAVLINK_MSG_ID_GPS_RAW_INT: self._send_gps,
            mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION: self._send_version,
        }

    def say(self, text: str, severity: int = mav.MAV_SEVERITY_CRITICAL) -> None:
        self._link.statustext_send(severity, text.encode())

    def send_heartbeat(self) -> None:
        copter = self._copter
        self.announced = copter.mode, copter.armed
        flags = (
            mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | mav.MAV_MODE_FLAG_SAFETY_ARMED * copter.armed
        )
        state = mav.MAV_STATE_ACTIVE if copter.airborne else mav.MAV_STATE_STANDBY
        kind = mav.MAV_TYPE_QUADROTOR, mav.MAV_AUTOPILOT_ARDUPILOTMEGA
        self._link.heartbeat_send(
            *kind, flags, copter.mode, mav.MAV_STATE_CRITICAL if copter.failsafe else state
        )

    def send_home(self) -> None:
        if self._copter.located:
            place = self._geodetic(self._copter.home_m)
            self._link.home_position_send(*place, 0, 0, 0, (1, 0, 0, 0), 0, 0, 0)

    def _geodetic(self, place_m: Vector) -> tuple[int, int, int]:
        if not self._copter.located:
            return 0, 0, 0
        position_m = moved(self._origin_m, place_m, 1)
        latitude, longitude, altitude_m = self._site.to_geodetic(position_m)
        return round(latitude * 1e7), round(longitude * 1e7), round(altitude_m * 1000)

    def _send_global_position(self) -> None:
        frame, here_m = self._copter.frame, self._copter.position_m
        east, north, up = (max(min(round(100 * v), 32_767), -32_767) for v in frame.velocity_mps)
        height_mm = round((here_m[2] - self._copter.home_m[2]) * 1000)
        self._link.global_position_int_send(
            self._boot_ms(), *self._geodetic(here_m), height_mm, north, east, -up, 0
        )

    def _send_local_position(self) -> None:
        if self._copter.located:
            vectors = self._copter.position_m, self._copter.frame.velocity_mps
            ned = [value for east, north, up in vectors for value in (north, east, -up)]
            self._link.local_position_ned_send(self._boot_ms(), *ned)

    def _send_status(self) -> None:
        check, fence = mav.MAV_SYS_STATUS_PREARM_CHECK, mav.MAV_SYS_STATUS_GEOFENCE
        enabled = check * bool(self._copter.parameters["ARMING_CHECK"]) | fence * self._fence.is_on
        failing = check * bool(self._copter.prearm_failure()) | fence * self._fence.is_breached()
        sensors = check | fence, enabled, enabled & ~failing
        self._link.sys_status_send(*sensors, 0, *self._copter.battery.readings, *[0] * 6)

    def _send_landed_state(self) -> None:
        in_air = self._copter.airborne
        state = mav.MAV_LANDED_STATE_IN_AIR if in_air else mav.MAV_LANDED_STATE_ON_GROUND
        self._link.extended_sys_state_send(mav.MAV_VTOL_STATE_MC, state)

    def _send_gps(self) -> None:
        fix, satellites = (3, 10) if self._copter.located and self._copter.has_gps else (1, 0)
        error_m = (*self._copter.estimator.gps_error_m, 0.0)
        position = self._geodetic(moved(self._copter.frame.position_m, error_m, 1))
        self._link.gps_raw_int_send(
            self._boot_ms() * 1000, fix, *position, 100, 100, 0, 0, satellites
        )

    def _send_version(self) -> None:
        self._link.autopilot_version_send(0, FIRMWARE, 0, 0, 0, *[bytes(8)] * 3, 0, 0, 0)

    def _boot_ms(self) -> int:
        return round(self._copter.time_s * 1000)
