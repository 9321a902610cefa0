"""What each MAVLink mission command means for a path."""

from uav2x.missions.items import LAND, RETURN_TO_LAUNCH, SPLINE, TAKEOFF, WAYPOINT
from uav2x_common.mavlink.codec import mav

LANDINGS = (LAND, 85)  # and the VTOL forms of both
TAKEOFFS = (TAKEOFF, 84)
JUMP_TAG, JUMP_TO_TAG = 600, 601
LOITER = "a loiter is flown as a waypoint: the BS sets the pace"
# These have a place, and are flown as a waypoint there. Each has its warning.
AS_WAYPOINT = {
    SPLINE: "spline waypoints are flown as straight legs",
    **dict.fromkeys((17, 18, 19, 31), LOITER),  # unlimited, turns, time, and to an altitude
    36: "an arc is flown as a straight leg",
    94: "a payload placement is flown as a waypoint: the UAV does not descend there",
}
IN_THE_PATH = {WAYPOINT, RETURN_TO_LAUNCH, *TAKEOFFS, *LANDINGS, *AS_WAYPOINT}

# MAVLink's names with NAV_ are for commands that move the vehicle, but for these.
STILL = {80, 93, 95, 213, *range(5000, 5005), 5100}
# These move it too: following, orbits, changes of height or place, and a parachute.
MOVING = {32, 33, 34, 35, 113, 186, 191, 192, 208, 4000, 4001}
ARDUPILOT_STILL = {0, 215, 216, 217, 218}  # not in MAVLink's common set
ARDUPILOT_MOVING = {83: "NAV_ALTITUDE_WAIT", 42702: "NAV_SCRIPT_TIME", 42703: "NAV_ATTITUDE_TIME"}


def left_out(command: int) -> str | None:
    """Name the command, if it may move the vehicle in a way that a path cannot show."""
    if command in IN_THE_PATH or command in STILL or command in ARDUPILOT_STILL:
        return None
    if not (entry := mav.enums["MAV_CMD"].get(command)):
        return ARDUPILOT_MOVING.get(command, f"the unknown command {command}")
    name = str(entry.name).removeprefix("MAV_CMD_")
    return name if name.startswith("NAV_") or command in MOVING else None


def may_move(command: int) -> bool:
    return command in IN_THE_PATH or left_out(command) is not None
