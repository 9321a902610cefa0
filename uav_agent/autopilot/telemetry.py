"""What the autopilot has said about itself."""

from collections import deque
from dataclasses import dataclass, field

from uav2x_common.geometry.path import Vector, moved
from uav2x_common.mavlink.codec import Packet, mav
from uav2x_common.mavlink.copter_modes import CopterMode
from uav_agent.autopilot.modes import MODES_BY_NUMBER, FlightMode

FRESH_S = 2.0
HEARTBEAT_FRESH_S = 5.0
TEXT_FRESH_S = 35.0  # ArduCopter repeats a pre-arm complaint every 30 s
LONGEST_GUESS_S = 0.5
MEASURE_RATE_S = 2.0
REORDERED_S = 1.0  # A position that is older than the last by less has only been overtaken.
UNKNOWN_MV = 65_535
FAILSAFE_STATES = (mav.MAV_STATE_CRITICAL, mav.MAV_STATE_EMERGENCY)


@dataclass(frozen=True)
class PositionEstimate:
    """The autopilot's latest position, which was true `age_s` ago."""

    geodetic: Vector  # degrees, degrees, and metres above sea level
    height_m: float  # above home
    velocity_mps: Vector  # east, north and up
    local_m: Vector  # the same instant in the EKF's own frame, east, north and up
    age_s: float
    time_s: float  # by the autopilot's clock
    local_time_s: float  # of the reading that `local_m` was extrapolated from


@dataclass
class Telemetry:
    """The latest value of all that the agent reads."""

    custom_mode: int | None = None  # the autopilot's own number for its mode
    armed: bool = False
    failsafe: bool = False
    prearm_passed: bool = False
    skips_prearm: bool = False
    fence_is_on: bool = False
    is_fence_breached: bool = False
    home: Vector | None = None  # degrees, degrees, and metres above sea level
    on_ground: bool | None = None
    gps_fix: int | None = None
    satellites: int = 0
    gps_position: Vector | None = None  # the receiver's own, like `home`
    glitch_s: float | None = None  # when the EKF said that it rejects the GPS
    has_glitched: bool = False
    battery_percent: int | None = None
    battery_v: float | None = None
    battery_a: float | None = None
    firmware: str | None = None
    clock_resets: int = 0  # in a row. One is a reboot, and many are two autopilots that take turns.
    heard_s: dict[int, float] = field(default_factory=dict)  # by message ID
    _texts: deque[tuple[float, str]] = field(default_factory=lambda: deque(maxlen=8))
    _global: Packet = None
    _local: Packet = None
    _position_times_s: deque[float] = field(default_factory=lambda: deque(maxlen=30))
    # Our clock minus the autopilot's, for recent positions. The least has the least delay in it.
    _offsets_s: deque[float] = field(default_factory=lambda: deque(maxlen=20))

    @property
    def mode(self) -> FlightMode | None:
        """The mode, or None for one that only a pilot or a failsafe selects."""
        return MODES_BY_NUMBER.get(self.custom_mode)

    @property
    def mode_name(self) -> str:
        """The mode's name, as a ground station shows it."""
        number = self.custom_mode
        return next((mode.name for mode in CopterMode if mode == number), f"mode {number}")

    def hear(self, packet: Packet, now_s: float) -> None:
        self.heard_s[packet.get_msgId()] = now_s
        match packet.get_type():
            case "GLOBAL_POSITION_INT":
                self._hear_position(packet, now_s)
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
                self._hear_status(packet)
            case "EXTENDED_SYS_STATE":
                self.on_ground = packet.landed_state == mav.MAV_LANDED_STATE_ON_GROUND
            case "GPS_RAW_INT":
                self.gps_fix, self.satellites = packet.fix_type, packet.satellites_visible
                self.gps_position = packet.lat / 1e7, packet.lon / 1e7, packet.alt / 1000
            case "HOME_POSITION":
                self.home = packet.latitude / 1e7, packet.longitude / 1e7, packet.altitude / 1000
            case "AUTOPILOT_VERSION":
                self.firmware = ".".join(map(str, packet.flight_sw_version.to_bytes(4)[:3]))
            case "STATUSTEXT":
                self._hear_text(packet, now_s)

    @property
    def has_lost_gps(self) -> bool:
        return self.gps_fix is not None and self.gps_fix < mav.GPS_FIX_TYPE_3D_FIX

    @property
    def position_rate_hz(self) -> float | None:
        """The rate of positions by the autopilot's clock, which a busy host does not change."""
        times_s = self._position_times_s
        if not times_s or times_s[-1] - times_s[0] < MEASURE_RATE_S:
            return None
        return (len(times_s) - 1) / (times_s[-1] - times_s[0])

    def age_s(self, message_id: int, now_s: float) -> float:
        return now_s - self.heard_s.get(message_id, -float("inf"))

    def connected(self, now_s: float) -> bool:
        return self.age_s(mav.MAVLINK_MSG_ID_HEARTBEAT, now_s) < HEARTBEAT_FRESH_S

    def recent_warnings(self, now_s: float) -> str:
        """Join the autopilot's recent warnings, which hold its reasons for a refusal."""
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
            time_s=world.time_boot_ms / 1000,
            local_time_s=local.time_boot_ms / 1000,
        )

    def _hear_position(self, packet: Packet, now_s: float) -> None:
        time_s = packet.time_boot_ms / 1000
        back_s = self._position_times_s[-1] - time_s if self._position_times_s else 0.0
        if back_s > REORDERED_S:
            was_steady = len(self._position_times_s) == self._position_times_s.maxlen
            self.clock_resets = 1 if was_steady else self.clock_resets + 1
            self._offsets_s.clear()
            self._position_times_s.clear()
            self._local = None
        elif back_s > 0:
            return
        self._global = packet
        self._offsets_s.append(now_s - time_s)
        self._position_times_s.append(time_s)

    def _hear_status(self, status: Packet) -> None:
        prearm, enabled = mav.MAV_SYS_STATUS_PREARM_CHECK, status.onboard_control_sensors_enabled
        self.prearm_passed = bool(status.onboard_control_sensors_health & prearm)
        # With its checks off, ArduPilot never reports them as passed.
        self.skips_prearm = bool(status.onboard_control_sensors_present & ~enabled & prearm)
        self.fence_is_on = bool(enabled & mav.MAV_SYS_STATUS_GEOFENCE)
        failing = enabled & ~status.onboard_control_sensors_health
        self.is_fence_breached = bool(failing & mav.MAV_SYS_STATUS_GEOFENCE)
        percent, voltage_mv = status.battery_remaining, status.voltage_battery
        self.battery_percent = percent if 0 <= percent <= 100 else None
        self.battery_v = voltage_mv / 1000 if 0 < voltage_mv < UNKNOWN_MV else None
        self.battery_a = status.current_battery / 100 if status.current_battery >= 0 else None

    def _hear_text(self, packet: Packet, now_s: float) -> None:
        words = packet.text.lower()
        is_breach = "fence" in words and "breached" in words  # It is only a notice.
        if is_breach or packet.severity <= mav.MAV_SEVERITY_WARNING:
            self._texts.append((now_s, packet.text))
        self.is_fence_breached |= is_breach and self.armed
        if words.startswith(("gps glitch", "glitch cleared")):
            self.glitch_s = None if "cleared" in words else now_s
            self.has_glitched = True
