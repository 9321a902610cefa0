"""Where ArduCopter's own return to launch (RTL) would go: to its home, or to a rally point."""

import math

from uav2x_common.geometry.path import Vector
from uav2x_common.geometry.routes import rtl_route
from uav2x_common.mavlink.codec import mav
from uav_agent.autopilot.autopilot import Autopilot
from uav_agent.flight.findings import Finding
from uav_agent.flight.limits import Envelope
from uav_agent.flight.locator import Locator

ABOVE_SEA = (mav.MAV_FRAME_GLOBAL, mav.MAV_FRAME_GLOBAL_INT)
MOVED_HOME_M = 5.0
OVERSHOOT_M = 0.5  # of its climb


def rtl_routes_m(autopilot: Autopilot, locator: Locator) -> list[list[Vector]]:
    """List each route that RTL might fly from here, the shortest first, or none if unknown."""
    home, rally_points = autopilot.telemetry.home, autopilot.rally_download.items
    if (height_m := autopilot.parameters.rtl_height_m) is None or not home or rally_points is None:
        return []
    home_m = locator.on_site(home)
    goals_m = [home_m]
    for point in rally_points:
        altitude_m = point.z if point.frame in ABOVE_SEA else home[2] + point.z
        goals_m.append(locator.on_site((point.x / 1e7, point.y / 1e7, altitude_m)))
    goals_m.sort(key=lambda goal_m: math.dist(goal_m[:2], locator.here_m[:2]))
    return [rtl_route(locator.here_m, goal, max(home_m[2] + height_m, goal[2])) for goal in goals_m]


def is_rtl_safe(autopilot: Autopilot, locator: Locator, envelope: Envelope) -> bool:
    parameters, routes_m = autopilot.parameters, rtl_routes_m(autopilot, locator)
    speeds_mps = parameters.rtl_mps, parameters.take_off_mps, parameters.landing_mps
    is_slow_enough = all(speed and speed <= envelope.max_speed_mps for speed in speeds_mps)
    is_inside = not any(envelope.breach(route_m, -OVERSHOOT_M) for route_m in routes_m)
    return bool(routes_m) and is_slow_enough and is_inside


def check_rtl(autopilot: Autopilot, locator: Locator, envelope: Envelope) -> Finding:
    """Check RTL, which a failsafe or the pilot would use. The agent flies home by itself."""
    parameters, home = autopilot.parameters, autopilot.telemetry.home
    height_m, speed_mps = parameters.rtl_height_m, parameters.rtl_mps
    if height_m is None or speed_mps is None:
        return Finding("return", "note", "unknown. Check RTL's height and speed")
    text, changes = f"RTL flies at {height_m:g} m and {speed_mps:g} m/s", []
    if rally_points := autopilot.rally_download.items:
        text += f", to home or to a rally point, of which there are {len(rally_points)}"
    if home and (away_m := math.dist(locator.on_site(home)[:2], locator.home_m[:2])) > MOVED_HOME_M:
        text += f", and its home is {away_m:.0f} m from the vehicle"
    if height_m > envelope.ceiling_m:
        changes.append(parameters.setting("RTL_ALT", envelope.ceiling_m))
    if speed_mps > envelope.max_speed_mps:
        changes.append(parameters.setting("RTL_SPEED", envelope.max_speed_mps))
    if any(
        envelope.breach([(*route_m[-1][:2], 0.0)]) for route_m in rtl_routes_m(autopilot, locator)
    ):
        changes.append("home and every rally point inside your fence")
    if changes:
        text += ", so a failsafe would break your limits. Set " + " and ".join(changes)
    return Finding("return", "note" if changes else "ok", text)
