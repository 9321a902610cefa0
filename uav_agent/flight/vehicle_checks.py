"""The preflight checks that need no mission. They read, and change nothing."""

from collections.abc import Iterator

from uav2x_common.mavlink.copter_fence import FenceType
from uav_agent.autopilot.autopilot import GUIDED_TIMEOUT_S, Autopilot
from uav_agent.autopilot.discovery import Discovery
from uav_agent.autopilot.parameters import Parameters
from uav_agent.autopilot.telemetry import Telemetry
from uav_agent.flight.battery import check_battery
from uav_agent.flight.findings import Finding

NO_HEARTBEAT = "no heartbeat from an ArduPilot autopilot"
LEAST_RATE_HZ, GOOD_RATE_HZ = 2.0, 5.0
TWIN_RESETS = 5
SLOW_POSITIONS = "positions come at under {:g} Hz. Raise the baud rate, or stream less on that port"
SLOW_LINK = "It takes a minute after power-up. If it takes longer, raise the baud rate"
FAILSAFE_TRIGGERS = {
    "FS_THR_ENABLE": "RC",
    "BATT_FS_LOW_ACT": "battery",
    "FS_EKF_ACTION": "EKF",
    "FS_GCS_ENABLE": "ground station",
}


def check_identity(autopilot: Autopilot, now_s: float) -> Finding:
    """Check which vehicle is on the link. Unless that is `ok`, the agent commands nothing."""
    discovery, telemetry = autopilot.discovery, autopilot.telemetry
    if (system := discovery.candidate) is None:
        return _check_systems(discovery)
    vehicle = f"system {system}, a {discovery.describe(system)}"
    if discovery.is_starting(system):
        return Finding("vehicle", "wait", f"system {system} has no frame yet. Set FRAME_CLASS")
    if not discovery.is_settled(now_s):
        return Finding("vehicle", "wait", "listening for other vehicles on the link")
    if discovery.copter is None:
        return Finding("vehicle", "fail", f"the vehicle is {vehicle}. uav2x flies only ArduCopter")
    if telemetry.clock_resets >= TWIN_RESETS:
        text = f"two autopilots share the system ID {system}. Give each its own SYSID_THISMAV"
        return Finding("vehicle", "fail", f"{text} (MAV_SYSID since 4.7), and set `system_id`")
    if not telemetry.connected(now_s):
        return Finding("vehicle", "wait", NO_HEARTBEAT)
    return Finding("vehicle", "ok", vehicle)


def check_vehicle(autopilot: Autopilot, now_s: float) -> Iterator[Finding]:
    yield _check_gps(autopilot.telemetry, now_s)
    yield _check_position_rate(autopilot.telemetry)
    yield _check_settings(autopilot)
    if autopilot.has_read_settings:
        yield _check_fence(autopilot)
        yield check_battery(autopilot)
        yield _check_failsafes(autopilot.parameters)
    yield _check_prearm(autopilot.telemetry)


def _check_systems(discovery: Discovery) -> Finding:
    if not discovery.systems:
        return Finding("vehicle", "wait", NO_HEARTBEAT)
    heard = ", ".join(map(str, discovery.systems))
    if discovery.system_id:
        text = f"no heartbeat from system {discovery.system_id}, only from {heard}"
        return Finding("vehicle", "wait", f"{text}. Check `system_id`")
    text = f"the link carries the systems {heard}. Set `system_id` to this vehicle's"
    return Finding("vehicle", "fail", text)


def _check_gps(telemetry: Telemetry, now_s: float) -> Finding:
    if not telemetry.estimate(now_s):
        advice = "The GPS needs a clear view of the sky" if telemetry.has_lost_gps else SLOW_LINK
        return Finding("GPS", "wait", f"no position yet. {advice}")
    gps = f"fix type {telemetry.gps_fix or 0}, {telemetry.satellites} satellites"
    if telemetry.has_lost_gps:
        return Finding("GPS", "warn", f"the GPS has {gps}. Wait for a 3D fix")
    return Finding("GPS", "ok", gps)


def _check_position_rate(telemetry: Telemetry) -> Finding:
    if (rate_hz := telemetry.position_rate_hz) is None:
        return Finding("positions", "wait", "too few positions have come to measure their rate")
    if rate_hz >= GOOD_RATE_HZ:
        return Finding("positions", "ok", f"{rate_hz:.1f} Hz")
    if rate_hz >= LEAST_RATE_HZ:
        return Finding("positions", "warn", SLOW_POSITIONS.format(GOOD_RATE_HZ))
    return Finding("positions", "wait", SLOW_POSITIONS.format(LEAST_RATE_HZ))


def _check_settings(autopilot: Autopilot) -> Finding:
    if not autopilot.has_read_settings:
        return Finding("settings", "wait", "reading the autopilot's parameters and fence")
    if fault := autopilot.parameters.guided_fault:
        return Finding("settings", "wait", fault)
    if missing := autopilot.parameters.missing:
        names = ", ".join(missing[:3]) + (" and more" if missing[3:] else "")
        text = f"the autopilot did not report {names}. Check them in your ground station"
        return Finding("settings", "warn", text)
    timeout_s = autopilot.parameters.values["GUID_TIMEOUT"]
    text = f"GUID_TIMEOUT is {timeout_s:g} s"
    if timeout_s <= GUIDED_TIMEOUT_S:
        return Finding("settings", "ok", text)
    if autopilot.keeps_parameters:
        text += (
            f", so the vehicle flies on that long if its agent dies. Set it to {GUIDED_TIMEOUT_S}"
        )
        return Finding("settings", "note", text)
    return Finding("settings", "ok", f"{text}, and the agent will set it to {GUIDED_TIMEOUT_S} s")


def _check_fence(autopilot: Autopilot) -> Finding:
    values = autopilot.parameters.values
    parts = {
        FenceType.CIRCLE: f"radius {values.get('FENCE_RADIUS', 0):g} m",
        FenceType.CEILING: f"ceiling {values.get('FENCE_ALT_MAX', 0):g} m",
        FenceType.FLOOR: f"floor {values.get('FENCE_ALT_MIN', 0):g} m",
        FenceType.ZONES: f"{len(autopilot.fence_download.items or ())} points of zones",
    }
    if not autopilot.fence_types:
        text = "the autopilot's own fence is off. Set FENCE_ENABLE to 1, as a second guard"
        return Finding("fence", "note", text)
    return Finding("fence", "ok", ", ".join(parts[kind] for kind in autopilot.fence_types))


def _check_failsafes(parameters: Parameters) -> Finding:
    values = parameters.values
    is_on = {name: bool(values.get(name)) for name in FAILSAFE_TRIGGERS}
    is_on["BATT_FS_LOW_ACT"] &= bool(values.get("BATT_MONITOR"))
    text = ", ".join(
        f"{FAILSAFE_TRIGGERS[name]} {'on' if on else 'off'}" for name, on in is_on.items()
    )
    # A ground station is optional, and its failsafe would end a flight that has none.
    wanted = [name for name in ("BATT_MONITOR", *FAILSAFE_TRIGGERS) if name != "FS_GCS_ENABLE"]
    if unset := [name for name in wanted if not values.get(name)]:
        return Finding("failsafes", "note", f"{text}. Set {', '.join(unset)}")
    return Finding("failsafes", "ok", text)


def _check_prearm(telemetry: Telemetry) -> Finding:
    if telemetry.prearm_passed:
        return Finding("pre-arm", "ok", "passed")
    if telemetry.skips_prearm:
        text = "the autopilot's pre-arm checks are off. Set ARMING_CHECK to 1"
        return Finding("pre-arm", "warn", f"{text} (since 4.7, ARMING_SKIPCHK to 0)")
    return Finding("pre-arm", "wait", "the pre-arm checks have not passed")
