"""The agent's MAVLink conversation with one ArduCopter, with no I/O in it."""

from collections import deque

from uav2x_common.geometry.path import ZERO, Vector
from uav2x_common.mavlink.codec import SIMULATOR_COMPONENT, MavlinkCodec, Packet, mav
from uav2x_common.mavlink.copter_fence import FenceType
from uav_agent.autopilot.command import MavlinkCommand
from uav_agent.autopilot.discovery import Discovery
from uav_agent.autopilot.download import Download
from uav_agent.autopilot.fence import enabled_types
from uav_agent.autopilot.modes import FlightMode
from uav_agent.autopilot.parameters import Parameters
from uav_agent.autopilot.target import Target
from uav_agent.autopilot.telemetry import Telemetry

# Positions come out of step with the 10 Hz control loop, so that some arrive with little delay.
STREAMS_S = {
    mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: 0.09,
    mav.MAVLINK_MSG_ID_LOCAL_POSITION_NED: 0.5,
    mav.MAVLINK_MSG_ID_SYS_STATUS: 1.0,
    mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: 1.0,
    mav.MAVLINK_MSG_ID_GPS_RAW_INT: 1.0,
    mav.MAVLINK_MSG_ID_HOME_POSITION: 2.0,
}
ASK_AGAIN_S = 3.0
# ArduCopter extrapolates the last target, acceleration included, until this runs out. At its
# default of 3 s, an agent that dies while speeding up would leave it 6 m/s over the limit.
GUIDED_TIMEOUT_S = 0.5
POSITION_VELOCITY_ACCELERATION, VELOCITY_ONLY = 3072, 3527  # type masks


class Autopilot:
    """One autopilot's link. Received bytes go into `receive`, and those to send into `codec`."""

    def __init__(self, keep_parameters: bool = False, system_id: int | None = None) -> None:
        self.keeps_parameters = keep_parameters
        self._system_id = system_id
        # A component of the vehicle, and never system 255: the GCS failsafe must still fire.
        self.codec = MavlinkCodec(system_id or 1, mav.MAV_COMP_ID_ONBOARD_COMPUTER)
        self.tick_s: float | None = None  # the simulator's clock, in lockstep
        self._tick: Packet = None
        self._unread: deque[Packet] = deque(maxlen=1000)
        self.forget()

    def forget(self) -> None:
        """Drop all that is tied to a clock, because a new mission may use another."""
        self.discovery = Discovery(self._system_id)
        self.telemetry = Telemetry()
        self.parameters = Parameters()
        self.fence_download = Download(mav.MAV_MISSION_TYPE_FENCE)
        self.rally_download = Download(mav.MAV_MISSION_TYPE_RALLY)
        self._address: tuple[int, int] | None = None
        self._command: MavlinkCommand | None = None
        self._beat_s = self._asked_s = -float("inf")

    def receive(self, data: bytes) -> None:
        for packet in self.codec.parse(data):
            if packet.get_srcComponent() == SIMULATOR_COMPONENT and packet.get_type() == "TIMESYNC":
                self._tick, self.tick_s = packet, packet.ts1 / 1e9
            else:
                self._unread.append(packet)

    def release_tick(self) -> None:
        """Let simulated time move on."""
        if self._tick:
            self.codec.link.timesync_send(1, self._tick.ts1)
            self._tick = None

    def update(self, now_s: float) -> None:
        while self._unread:
            self._hear(self._unread.popleft(), now_s)
        if now_s - self._beat_s >= 1:
            self._beat_s = now_s
            kind = mav.MAV_TYPE_ONBOARD_CONTROLLER, mav.MAV_AUTOPILOT_INVALID
            self.codec.link.heartbeat_send(*kind, 0, 0, mav.MAV_STATE_ACTIVE)
        if self._address and now_s - self._asked_s >= ASK_AGAIN_S:
            self._ask_for_streams(now_s)
        if (command := self._command) and command.is_due(now_s):
            self._send(command.code, command.params, command.attempts - 1)

    def read_settings(self, now_s: float) -> None:
        """Ask for the next parameters, and the next part of the fence and of the rally points."""
        if not (self._address and self.telemetry.connected(now_s)):
            return
        for name in self.parameters.due(now_s):
            self.codec.link.param_request_read_send(*self._address, name.encode(), -1)
        self.rally_download.ask(self.codec.link, self._address, now_s)
        if FenceType.ZONES in self.fence_types:
            self.fence_download.ask(self.codec.link, self._address, now_s)

    @property
    def fence_types(self) -> FenceType:
        return enabled_types(self.parameters.values, self.telemetry.fence_is_on)

    @property
    def has_read_settings(self) -> bool:
        has_zones = FenceType.ZONES not in self.fence_types or self.fence_download.items is not None
        has_home = not self.fence_types or self.telemetry.home is not None
        return self.parameters.is_read and has_zones and has_home

    @property
    def has_short_timeout(self) -> bool:
        timeout_s = self.parameters.values.get("GUID_TIMEOUT")
        return self.keeps_parameters or timeout_s == GUIDED_TIMEOUT_S

    def shorten_timeout(self) -> None:
        if self._address:
            link, kind = self.codec.link, mav.MAV_PARAM_TYPE_REAL32
            link.param_set_send(*self._address, b"GUID_TIMEOUT", GUIDED_TIMEOUT_S, kind)
            # A port that forwards no MAVLink does not get the broadcast that confirms it.
            link.param_request_read_send(*self._address, b"GUID_TIMEOUT", -1)

    def set_mode(self, mode: FlightMode) -> MavlinkCommand:
        params = (mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, mode.value)
        return self._issue(f"the change to {mode.value.name}", mav.MAV_CMD_DO_SET_MODE, params)

    def disarm(self) -> MavlinkCommand:
        """Ask to disarm, which ArduCopter refuses in the air."""
        return self._issue("disarming", mav.MAV_CMD_COMPONENT_ARM_DISARM, (0,))

    def arm(self) -> MavlinkCommand:
        return self._issue("arming", mav.MAV_CMD_COMPONENT_ARM_DISARM, (1,))

    def take_off(self, height_m: float) -> MavlinkCommand:
        return self._issue("the take-off", mav.MAV_CMD_NAV_TAKEOFF, (*[0] * 6, height_m))

    def explain_prearm(self) -> MavlinkCommand:
        return self._issue("the pre-arm check", mav.MAV_CMD_RUN_PREARM_CHECKS)

    def ask_firmware(self) -> MavlinkCommand:
        params = (mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION,)
        return self._issue("the version request", mav.MAV_CMD_REQUEST_MESSAGE, params)

    def fly(self, target: Target) -> None:
        """Send a target in the EKF's frame. Only the LOCAL_NED message keeps the acceleration."""
        self._send_target(POSITION_VELOCITY_ACCELERATION, *target)

    def move(self, velocity_mps: Vector) -> None:
        """Send a velocity. It needs no position, and ArduCopter takes it outside its fence too."""
        self._send_target(VELOCITY_ONLY, ZERO, velocity_mps, ZERO)

    def brake(self) -> None:
        self.move(ZERO)

    def _hear(self, packet: Packet, now_s: float) -> None:
        source, kind = (packet.get_srcSystem(), packet.get_srcComponent()), packet.get_type()
        if kind == "HEARTBEAT":
            self.discovery.hear(packet, now_s)
            system = self.discovery.copter
            self._address = None if system is None else (system, mav.MAV_COMP_ID_AUTOPILOT1)
            self.codec.link.srcSystem = system or self.codec.link.srcSystem
        if source != self._address:
            return
        if kind == "PARAM_VALUE":
            self.parameters.hear(packet.param_id, packet.param_value)
        elif kind.startswith("MISSION_"):
            self.fence_download.hear(packet, now_s)
            self.rally_download.hear(packet, now_s)
        mode = self.telemetry.custom_mode
        self.telemetry.hear(packet, now_s)
        if not self._command:
            return
        if kind == "COMMAND_ACK" and packet.command == self._command.code:
            self._command.hear(packet.result)
        elif self.telemetry.custom_mode != mode and self._command.code == mav.MAV_CMD_DO_SET_MODE:
            self._command.accepted = True  # Whoever changed the mode, a retry must not undo it.

    def _ask_for_streams(self, now_s: float) -> None:
        """Request missing streams. An autopilot sends none unasked, and forgets at a reboot."""
        first = self._asked_s == -float("inf")
        self._asked_s = now_s
        for message_id, interval_s in STREAMS_S.items():
            if first or self.telemetry.age_s(message_id, now_s) > 2 * interval_s + 0.2:
                self._send(mav.MAV_CMD_SET_MESSAGE_INTERVAL, (message_id, interval_s * 1e6))

    def _issue(self, name: str, code: int, params: tuple[float, ...] = ()) -> MavlinkCommand:
        self._command = MavlinkCommand(name, code, params)
        return self._command

    def cancel(self) -> None:
        self._command = None

    def _send(self, code: int, params: tuple[float, ...], confirmation: int = 0) -> None:
        if self._address:
            padded = (*params, *[0] * (7 - len(params)))
            self.codec.link.command_long_send(*self._address, code, confirmation, *padded)

    def _send_target(self, mask: int, *vectors: Vector) -> None:
        if self._address:
            ned = [value for east, north, up in vectors for value in (north, east, -up)]
            self.codec.link.set_position_target_local_ned_send(
                0, *self._address, mav.MAV_FRAME_LOCAL_NED, mask, *ned, 0, 0
            )
