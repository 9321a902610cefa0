"""Decides which vehicle on the link is this agent's, and whether it is one that the agent can fly.

ArduPilot's routing and mavlink-router both put other vehicles' packets on the link.
"""

from uav2x_common.mavlink.codec import Packet, mav

LISTEN_S = 2.2  # Every autopilot sends two heartbeats in this time.
NOT_VEHICLES = (mav.MAV_TYPE_GCS, mav.MAV_TYPE_GIMBAL, mav.MAV_TYPE_ADSB)
COPTERS = (
    *(mav.MAV_TYPE_QUADROTOR, mav.MAV_TYPE_HEXAROTOR, mav.MAV_TYPE_OCTOROTOR),
    *(mav.MAV_TYPE_DECAROTOR, mav.MAV_TYPE_DODECAROTOR, mav.MAV_TYPE_TRICOPTER),
    *(mav.MAV_TYPE_COAXIAL, mav.MAV_TYPE_HELICOPTER),
)


class Discovery:
    """Picks the vehicle by `system_id`, or else takes the only one that is heard."""

    def __init__(self, system_id: int | None) -> None:
        self.system_id = system_id
        self._heartbeats: dict[int, Packet] = {}  # by system
        self._first_heard_s = float("inf")

    def hear(self, heartbeat: Packet, now_s: float) -> None:
        """Note a vehicle's heartbeat. Gimbals, ground stations and ADS-B receivers send one too."""
        if (
            heartbeat.get_srcComponent() == mav.MAV_COMP_ID_AUTOPILOT1
            and heartbeat.autopilot != mav.MAV_AUTOPILOT_INVALID
            and heartbeat.type not in NOT_VEHICLES
        ):
            self._heartbeats[heartbeat.get_srcSystem()] = heartbeat
            self._first_heard_s = min(self._first_heard_s, now_s)

    @property
    def systems(self) -> list[int]:
        return sorted(self._heartbeats)

    @property
    def candidate(self) -> int | None:
        """The system that would be the agent's, whatever kind of vehicle it is."""
        systems = [system for system in self._heartbeats if self.system_id in (None, system)]
        return systems[0] if len(systems) == 1 else None

    @property
    def copter(self) -> int | None:
        """The system that the agent may talk to."""
        if (system := self.candidate) is None:
            return None
        heartbeat = self._heartbeats[system]
        is_ardupilot = heartbeat.autopilot == mav.MAV_AUTOPILOT_ARDUPILOTMEGA
        return system if is_ardupilot and heartbeat.type in COPTERS else None

    def is_settled(self, now_s: float) -> bool:
        """Return whether a second vehicle would have been heard by now."""
        return self.system_id is not None or now_s - self._first_heard_s >= LISTEN_S

    def is_starting(self, system: int) -> bool:
        """Return whether the system has no frame yet, as ArduPilot has none at first."""
        return bool(self._heartbeats[system].type == mav.MAV_TYPE_GENERIC)

    def describe(self, system: int) -> str:
        """Name a system's kind, such as `quadrotor with PX4`."""
        heartbeat = self._heartbeats[system]
        kind = _enum_name("MAV_TYPE", heartbeat.type).lower().replace("_", " ")
        autopilot = _enum_name("MAV_AUTOPILOT", heartbeat.autopilot)
        return f"{kind} with {autopilot.replace('ARDUPILOTMEGA', 'ArduPilot')}"


def _enum_name(enum: str, value: int) -> str:
    entry = mav.enums[enum].get(value)
    return str(entry.name).removeprefix(f"{enum}_") if entry else f"type {value}"
