"""The built-in copter as ArduCopter would present it over MAVLink, with no I/O in it."""

import math
from collections.abc import Callable

from sitl.builtin.copter import Copter
from sitl.builtin.fence import BuiltinFence
from sitl.builtin.parameters import serve_parameters
from sitl.wind import Wind
from uav2x_common.geometry.motion import TICK_S
from uav2x_common.geometry.path import ZERO, Vector, moved
from uav2x_common.geometry.site import Site
from uav2x_common.mavlink.codec import MavlinkCodec, Packet, mav
from uav2x_common.mavlink.copter_modes import CopterMode

STEPS_PER_TICK = 4
STEP_S = TICK_S / STEPS_PER_TICK
FAILSAFE_BATTERY = 0.05
IGNORE_POSITION, IGNORE_VELOCITY, IGNORE_ACCELERATION = 0x7, 0x38, 0x1C0
NEED_POSITION = (CopterMode.GUIDED, CopterMode.RTL)
FIRMWARE = 0x00010000  # 0.1.0, so that nobody takes it for a release of ArduCopter


class BuiltinVehicle:
    """Turns MAVLink commands into calls on a `Copter`, and its state into telemetry."""

    def __init__(self, system_id: int, site: Site, home_m: Vector, wind: Wind) -> None:
        self.copter = Copter()
        self.codec = MavlinkCodec(system_id, mav.MAV_COMP_ID_AUTOPILOT1)
        self._link = self.codec.link
        self._site = site
        self._home_m = home_m
        self._fence = BuiltinFence(self.copter.parameters, self.codec, site, home_m)
        self._wind, self._wind_mps, self._steps = wind, ZERO, 0
        self._reports: dict[int, Callable[[], None]] = {
            mav.MAVLINK_MSG_ID_HEARTBEAT: self._send_heartbeat,
            mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: self._send_global_position,
            mav.MAVLINK_MSG_ID_LOCAL_POSITION_NED: self._send_local_position,
            mav.MAVLINK_MSG_ID_SYS_STATUS: self._send_status,
            mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: self._send_landed_state,
            mav.MAVLINK_MSG_ID_GPS_RAW_INT: self._send_gps,
            mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION: self._send_version,
        }
        self._reboot()

    def receive(self, data: bytes) -> None:
        for packet in self.codec.parse(data):
            if getattr(packet, "target_system", None) not in (0, self._link.srcSystem):
                continue
            if packet.get_type() == "COMMAND_LONG":
                self._link.command_ack_send(packet.command, self._obey(packet))
            elif packet.get_type() == "SET_POSITION_TARGET_LOCAL_NED":
                self._guide(packet)
            elif packet.get_type() == "SET_MODE":
                self._set_mode(packet.custom_mode)
            elif packet.get_type().startswith("PARAM_"):
                serve_parameters(packet, self.copter.parameters, self.codec)
            elif packet.get_type().startswith("MISSION_"):
                self._fence.serve(packet)

    def tick(self, steps: int = STEPS_PER_TICK) -> bytes:
        """Fly on, and return what the autopilot said meanwhile."""
        copter = self.copter
        for _ in range(steps):
            if self._steps % STEPS_PER_TICK == 0:
                self._wind_mps = self._wind.tick()
            self._steps += 1
            copter.step(STEP_S, self._wind_mps)
            for message_id, (interval_s, due_s) in self._streams.items():
                if copter.time_s >= due_s:
                    self._streams[message_id] = interval_s, max(due_s + interval_s, copter.time_s)
                    self._reports[message_id]()
        if copter.battery < FAILSAFE_BATTERY:
            self._land_in_failsafe("Battery Failsafe")
        elif copter.airborne and not copter.located:
            self._land_in_failsafe("EKF Failsafe: changed to LAND Mode")
        if (copter.mode, copter.armed) != self._announced:
            self._send_heartbeat()
        return self.codec.take()

    def _land_in_failsafe(self, text: str) -> None:
        if not self.copter.failsafe:
            self.copter.failsafe = True
            self.copter.set_mode(CopterMode.LAND)
            self._say(text)

    def _reboot(self) -> None:
        self.copter.time_s = 0.0
        self.copter.set_mode(CopterMode.STABILIZE)
        self._announced = self.copter.mode, self.copter.armed
        self._streams = {mav.MAVLINK_MSG_ID_HEARTBEAT: (1.0, 0.0)}  # interval, and when it is due

    def _obey(self, command: Packet) -> int:
        copter, accepted = self.copter, True
        if not all(map(math.isfinite, (command.param1, command.param2))):
            return int(mav.MAV_RESULT_DENIED)
        subject = int(command.param1)
        match command.command:
            case mav.MAV_CMD_SET_MESSAGE_INTERVAL if subject in self._reports:
                self._streams[subject] = command.param2 / 1e6 or 1.0, copter.time_s
                if command.param2 < 0:
                    del self._streams[subject]
            case mav.MAV_CMD_REQUEST_MESSAGE if subject in self._reports:
                self._reports[subject]()
            case mav.MAV_CMD_DO_SET_MODE:
                accepted = self._set_mode(int(command.param2))
            case mav.MAV_CMD_COMPONENT_ARM_DISARM if subject:
                if failure := copter.arm():
                    self._say(f"Arm: {failure}")
                accepted = failure is None
            case mav.MAV_CMD_COMPONENT_ARM_DISARM:
                accepted = copter.disarm()
            case mav.MAV_CMD_RUN_PREARM_CHECKS:
                if failure := copter.prearm_failure():
                    self._say(f"PreArm: {failure}")
            case mav.MAV_CMD_NAV_TAKEOFF:
                accepted = copter.take_off(command.param7)
            case mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN:
                if accepted := not copter.armed:
                    self._reboot()
            case _:
                return int(mav.MAV_RESULT_UNSUPPORTED)
        return int(mav.MAV_RESULT_ACCEPTED if accepted else mav.MAV_RESULT_FAILED)

    def _set_mode(self, number: int) -> bool:
        is_blind = self.copter.airborne and not self.copter.located
        if number not in list(CopterMode) or (is_blind and number in NEED_POSITION):
            return False
        self.copter.set_mode(CopterMode(number))
        return True

    def _guide(self, target: Packet) -> None:
        parts = (
            (IGNORE_POSITION, (target.y, target.x, -target.z)),
            (IGNORE_VELOCITY, (target.vy, target.vx, -target.vz)),
            (IGNORE_ACCELERATION, (target.afy, target.afx, -target.afz)),
        )
        vectors = [None if target.type_mask & ignore else vector for ignore, vector in parts]
        sane = all(math.hypot(*(vector or ZERO)) < 1e6 for vector in vectors)
        is_inside = sane and (vectors[0] is None or self._fence.allows(vectors[0]))
        if is_inside and target.coordinate_frame == mav.MAV_FRAME_LOCAL_NED:
            self.copter.guide(*vectors)

    def _say(self, text: str) -> None:
        self._link.statustext_send(mav.MAV_SEVERITY_CRITICAL, text.encode())

    def _send_heartbeat(self) -> None:
        copter = self.copter
        self._announced = copter.mode, copter.armed
        flags = (
            mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | mav.MAV_MODE_FLAG_SAFETY_ARMED * copter.armed
        )
        state = mav.MAV_STATE_ACTIVE if copter.airborne else mav.MAV_STATE_STANDBY
        kind = mav.MAV_TYPE_QUADROTOR, mav.MAV_AUTOPILOT_ARDUPILOTMEGA
        self._link.heartbeat_send(
            *kind, flags, copter.mode, mav.MAV_STATE_CRITICAL if copter.failsafe else state
        )

    def _geodetic(self) -> tuple[int, int, int]:
        if not self.copter.located:
            return 0, 0, 0
        position_m = moved(self._home_m, self.copter.frame.position_m, 1)
        latitude, longitude, altitude_m = self._site.to_geodetic(position_m)
        return round(latitude * 1e7), round(longitude * 1e7), round(altitude_m * 1000)

    def _send_global_position(self) -> None:
        frame = self.copter.frame
        east, north, up = (max(min(round(100 * v), 32_767), -32_767) for v in frame.velocity_mps)
        height_mm = round(frame.position_m[2] * 1000)
        self._link.global_position_int_send(
            self._boot_ms(), *self._geodetic(), height_mm, north, east, -up, 0
        )

    def _send_local_position(self) -> None:
        if self.copter.located:
            vectors = self.copter.frame.position_m, self.copter.frame.velocity_mps
            ned = [value for east, north, up in vectors for value in (north, east, -up)]
            self._link.local_position_ned_send(self._boot_ms(), *ned)

    def _send_status(self) -> None:
        check, percent = mav.MAV_SYS_STATUS_PREARM_CHECK, int(self.copter.battery * 100)
        enabled = check if self.copter.parameters["ARMING_CHECK"] else 0
        health = 0 if self.copter.prearm_failure() else enabled
        self._link.sys_status_send(check, enabled, health, 0, 12_600, -1, percent, *[0] * 6)

    def _send_landed_state(self) -> None:
        in_air = self.copter.airborne
        state = mav.MAV_LANDED_STATE_IN_AIR if in_air else mav.MAV_LANDED_STATE_ON_GROUND
        self._link.extended_sys_state_send(mav.MAV_VTOL_STATE_MC, state)

    def _send_gps(self) -> None:
        fix, satellites = (3, 10) if self.copter.located and self.copter.has_gps else (1, 0)
        position = self._geodetic()
        self._link.gps_raw_int_send(
            self._boot_ms() * 1000, fix, *position, 100, 100, 0, 0, satellites
        )

    def _send_version(self) -> None:
        self._link.autopilot_version_send(0, FIRMWARE, 0, 0, 0, *[bytes(8)] * 3, 0, 0, 0)

    def _boot_ms(self) -> int:
        return round(self.copter.time_s * 1000)
