"""What the autopilot has said about itself."""

from collections import deque
from dataclasses import dataclass, field

from protocol.geometry.path import Vector, moved
from protocol.transport.copter_modes import mode_name
from protocol.transport.mavlink import Packet, mav
from uav_agent.autopilot.modes import FlightMode, flight_mode

FRESH_S = 2.0
HEARTBEAT_FRESH_S = 5.0
TEXT_FRESH_S = 35.0  # ArduCopter repeats a pre-arm complaint every 30 s
LONGEST_GUESS_S = 0.5
FAILSAFE_STATES = (mav.MAV_STATE_CRITICAL, mav.MAV_STATE_EMERGENCY)


@dataclass(frozen=True)
class PositionEstimate:
    """The autopilot's latest position, which was true `age_s` ago."""

    geodetic: Vector  # degrees, degrees, and metres above sea level
    height_m: float  # above home
    velocity_mps: Vector  # east, north and up
    local_m: Vector  # the same instant in the EKF's own frame, east, north and up
    age_s: float


@dataclass
class Telemetry:
    """The latest value of all that the agent reads."""

    custom_mode: int | None = None  # the autopilot's own number for its mode
    armed: bool = False
    failsafe: bool = False
    prearm_passed: bool = False
    on_ground: bool | None = None
    gps_fix: int = 0
    satellites: int = 0
    battery_percent: int = -1
    firmware: str | None = None
    guided_timeout_s: float | None = None
    heard_s: dict[int, float] = field(default_factory=dict)  # by message ID
    _texts: deque[tuple[float, str]] = field(default_factory=lambda: deque(maxlen=8))
    _global: Packet = None
    _local: Packet = None
    # Our clock minus the autopilot's, for recent positions. The least has the least delay in it.
    _offsets_s: deque[float] = field(default_factory=lambda: deque(maxlen=20))

    @property
    def mode(self) -> FlightMode | None:
        return flight_mode(self.custom_mode)

    @property
    def mode_name(self) -> str:
        """As a ground station shows it."""
        return mode_name(self.custom_mode)

    def hear(self, packet: Packet, now_s: float) -> None:
        self.heard_s[packet.get_msgId()] = now_s
        match packet.get_type():
            case "GLOBAL_POSITION_INT":
                if self._global and packet.time_boot_ms < self._global.time_boot_ms:
                    self._offsets_s.clear()  # It has rebooted.
                    self._local = None
                self._global = packet
                self._offsets_s.append(now_s - packet.time_boot_ms / 1000)
            case "LOCAL_POSITION_NED":
                self._local = packet
            case "HEARTBEAT":
                self.custom_mode = packet.custom_mode
                armed = bool(packet.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)
                if armed and not self.armed:
                    self._texts.clear()  # Whatever kept it from arming no longer holds.
                self.armed = armed
                self.failsafe = packet.system_status in FAILSAFE_STATES
            case "SYS_STATUS":
                health = packet.onboard_control_sensors_health
                self.prearm_passed = bool(health & mav.MAV_SYS_STATUS_PREARM_CHECK)
                self.battery_percent = packet.battery_remaining
            case "EXTENDED_SYS_STATE":
                self.on_ground = packet.landed_state == mav.MAV_LANDED_STATE_ON_GROUND
            case "GPS_RAW_INT":
                self.gps_fix, self.satellites = packet.fix_type, packet.satellites_visible
            case "AUTOPILOT_VERSION":
                self.firmware = ".".join(map(str, packet.flight_sw_version.to_bytes(4)[:3]))
            case "PARAM_VALUE" if packet.param_id == "GUID_TIMEOUT":
                self.guided_timeout_s = packet.param_value
            case "STATUSTEXT" if packet.severity <= mav.MAV_SEVERITY_WARNING:
                self._texts.append((now_s, packet.text))

    def age_s(self, message_id: int, now_s: float) -> float:
        return now_s - self.heard_s.get(message_id, -float("inf"))

    def connected(self, now_s: float) -> bool:
        return self.age_s(mav.MAVLINK_MSG_ID_HEARTBEAT, now_s) < HEARTBEAT_FRESH_S

    def recent_warnings(self, now_s: float) -> str:
        """The autopilot's recent warnings, which hold its reasons for a refusal."""
        recent = dict.fromkeys(text for at_s, text in self._texts if now_s - at_s < TEXT_FRESH_S)
        return "; ".join(list(recent)[-3:])

    def estimate(self, now_s: float) -> PositionEstimate | None:
        world, local = self._global, self._local
        positions = (mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, mav.MAVLINK_MSG_ID_LOCAL_POSITION_NED)
        if not (world and local) or any(self.age_s(kind, now_s) > FRESH_S for kind in positions):
            return None
        if world.lat == world.lon == 0:
            return None
        velocity_mps = (world.vy / 100, world.vx / 100, -world.vz / 100)
        apart_s = (world.time_boot_ms - local.time_boot_ms) / 1000
        return PositionEstimate(
            geodetic=(world.lat / 1e7, world.lon / 1e7, world.alt / 1000),
            height_m=world.relative_alt / 1000,
            velocity_mps=velocity_mps,
            local_m=moved((local.y, local.x, -local.z), velocity_mps, apart_s),
            age_s=min(now_s - world.time_boot_ms / 1000 - min(self._offsets_s), LONGEST_GUESS_S),
        )
