"""The built-in copter as ArduCopter would present it over MAVLink, with no I/O in it."""

import math

from sitl.builtin.copter import Copter
from sitl.builtin.fence import BuiltinFence
from sitl.builtin.item_list import ItemList
from sitl.builtin.parameters import serve_parameters
from sitl.builtin.reports import Reports
from sitl.pack import Pack
from sitl.wind import Wind
from uav2x_common.geometry.motion import TICK_S
from uav2x_common.geometry.path import ZERO, Vector, difference, moved
from uav2x_common.geometry.site import Site
from uav2x_common.mavlink.codec import MavlinkCodec, Packet, mav
from uav2x_common.mavlink.copter_modes import CopterMode

STEPS_PER_TICK = 4
STEP_S = TICK_S / STEPS_PER_TICK
IGNORE_POSITION, IGNORE_VELOCITY, IGNORE_ACCELERATION = 0x7, 0x38, 0x1C0
NEED_POSITION = (CopterMode.GUIDED, CopterMode.RTL)
# What each value of FENCE_ACTION and of BATT_FS_LOW_ACT selects. Any other but 0 selects RTL.
FENCE_ACTIONS = {2: CopterMode.LAND, 4: CopterMode.BRAKE, 5: CopterMode.LAND}
BATTERY_ACTIONS = {1: CopterMode.LAND, 4: CopterMode.LAND}


class BuiltinVehicle:
    """Turns MAVLink commands into calls on a `Copter`, and its state into telemetry."""

    def __init__(
        self, system_id: int, site: Site, home_m: Vector, wind: Wind, pack: Pack | None
    ) -> None:
        self.copter = Copter(pack)
        self.codec = MavlinkCodec(system_id, mav.MAV_COMP_ID_AUTOPILOT1)
        self._link = self.codec.link
        self._site, self._origin_m = site, home_m
        self._fence = BuiltinFence(self.copter, site, home_m)
        self._item_lists = (
            ItemList(mav.MAV_MISSION_TYPE_FENCE, self.codec, self._fence.store),
            ItemList(mav.MAV_MISSION_TYPE_RALLY, self.codec, self._store_rally_points),
        )
        self._wind, self._wind_mps, self._steps = wind, ZERO, 0
        self._reports = Reports(self.copter, self._fence, self.codec, site, home_m)
        self._was_breached = self._was_glitching = False
        self._reboot()

    def receive(self, data: bytes) -> None:
        for packet in self.codec.parse(data):
            if getattr(packet, "target_system", None) not in (0, self._link.srcSystem):
                continue
            if packet.get_type() == "COMMAND_LONG":
                self._link.command_ack_send(packet.command, self._obey(packet))
            elif packet.get_type() == "COMMAND_INT" and packet.command == mav.MAV_CMD_DO_SET_HOME:
                self._set_home(packet)
            elif packet.get_type() == "SET_POSITION_TARGET_LOCAL_NED":
                self._guide(packet)
            elif packet.get_type() == "SET_MODE":
                self._set_mode(packet.custom_mode)
            elif packet.get_type().startswith("PARAM_"):
                serve_parameters(packet, self.copter.parameters, self.codec)
                self._move_gps()
            elif packet.get_type().startswith("MISSION_"):
                for items in self._item_lists:
                    items.serve(packet)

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
                    self._reports.by_id[message_id]()
        self._watch()
        if (copter.mode, copter.armed) != self._reports.announced:
            self._reports.send_home()
            self._reports.send_heartbeat()
        return self.codec.take()

    def _watch(self) -> None:
        """Act on the battery, the position and the fence, as ArduCopter's failsafes would."""
        copter, values = self.copter, self.copter.parameters
        if copter.battery.is_low:
            action = int(values["BATT_FS_LOW_ACT"])
            mode = BATTERY_ACTIONS.get(action, CopterMode.RTL) if action else copter.mode
            self._enter_failsafe("Battery Failsafe", mode)
        if copter.airborne and not copter.located:
            self._enter_failsafe("EKF Failsafe: changed to LAND Mode", CopterMode.LAND)
        is_breached = copter.airborne and self._fence.is_breached()
        if is_breached and not self._was_breached:
            self._reports.say("Fence Breached", mav.MAV_SEVERITY_NOTICE)
            if action := int(values["FENCE_ACTION"]):
                self._set_mode(FENCE_ACTIONS.get(action, CopterMode.RTL))
        if (is_glitching := copter.estimator.is_glitching) != self._was_glitching:
            self._reports.say("GPS Glitch or Compass error" if is_glitching else "Glitch cleared")
        self._was_breached, self._was_glitching = is_breached, is_glitching

    def _enter_failsafe(self, text: str, mode: CopterMode) -> None:
        if not self.copter.failsafe:
            self.copter.failsafe = True
            self.copter.set_mode(mode)
            self._reports.say(text)

    def _reboot(self) -> None:
        self.copter.time_s = self.copter.battery.consumed_mah = 0.0
        self.copter.set_mode(CopterMode.STABILIZE)
        self._reports.announced = self.copter.mode, self.copter.armed
        self._streams = {mav.MAVLINK_MSG_ID_HEARTBEAT: (1.0, 0.0)}  # interval, and when it is due

    def _move_gps(self) -> None:
        values, origin = self.copter.parameters, self._site.origin
        place = moved(origin, (values["SIM_GPS_GLITCH_X"], values["SIM_GPS_GLITCH_Y"], 0.0), 1)
        self.copter.estimator.gps_error_m = self._site.to_local(*place)[:2]

    def _set_home(self, command: Packet) -> None:
        self.copter.home_m, self.copter.is_home_locked = self._place_of(command), True
        self._link.command_ack_send(command.command, mav.MAV_RESULT_ACCEPTED)
        self._reports.send_home()

    def _store_rally_points(self, items: list[Packet]) -> None:
        self.copter.rally_points_m = list(map(self._place_of, items))

    def _place_of(self, item: Packet) -> Vector:
        return difference(self._site.to_local(item.x / 1e7, item.y / 1e7, item.z), self._origin_m)

    def _obey(self, command: Packet) -> int:
        copter, accepted = self.copter, True
        if not all(map(math.isfinite, (command.param1, command.param2))):
            return int(mav.MAV_RESULT_DENIED)
        subject = int(command.param1)
        match command.command:
            case mav.MAV_CMD_SET_MESSAGE_INTERVAL if subject in self._reports.by_id:
                self._streams[subject] = command.param2 / 1e6 or 1.0, copter.time_s
                if command.param2 < 0:
                    del self._streams[subject]
            case mav.MAV_CMD_REQUEST_MESSAGE if subject in self._reports.by_id:
                self._reports.by_id[subject]()
            case mav.MAV_CMD_DO_SET_MODE:
                accepted = self._set_mode(int(command.param2))
            case mav.MAV_CMD_COMPONENT_ARM_DISARM if subject:
                if failure := copter.arm():
                    self._reports.say(f"Arm: {failure}")
                accepted = failure is None
            case mav.MAV_CMD_COMPONENT_ARM_DISARM:
                accepted = copter.disarm()
            case mav.MAV_CMD_RUN_PREARM_CHECKS:
                if failure := copter.prearm_failure():
                    self._reports.say(f"PreArm: {failure}")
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
