"""The built-in copter's parameters, with ArduCopter 4.5's names and units."""

import math

from sitl.vehicle_spec import CLIMB_MPS, DESCENT_MPS
from uav2x_common.mavlink.codec import MavlinkCodec, Packet, mav

DEFAULTS = {
    "GUID_TIMEOUT": 3.0,
    "ARMING_CHECK": 1,
    "SERIAL0_OPTIONS": 0,
    "WPNAV_SPEED": 1000,
    "WPNAV_SPEED_UP": CLIMB_MPS * 100,
    "WPNAV_SPEED_DN": DESCENT_MPS * 100,
    "RTL_ALT": 1500,
    "RTL_SPEED": 0,
    "LAND_ALT_LOW": 1000,
    "FENCE_ENABLE": 0,
    "FENCE_TYPE": 7,
    "FENCE_ALT_MAX": 100,
    "FENCE_RADIUS": 300,
    "FENCE_ALT_MIN": -10,
    "FENCE_ACTION": 1,
    "BATT_CAPACITY": 3300,
    "BATT_LOW_MAH": 0,
    "BATT_FS_LOW_ACT": 1,
    "SIM_GPS_DISABLE": 0,
    "SIM_GPS_GLITCH_X": 0,
    "SIM_GPS_GLITCH_Y": 0,
    "SIM_BARO_DRIFT": 0,
    # These only describe it. Setting them changes nothing.
    "GUID_OPTIONS": 0,
    "LAND_SPEED": 50,
    "LAND_SPEED_HIGH": 0,
    "FENCE_MARGIN": 2,
    "FS_THR_ENABLE": 0,
    "FS_GCS_ENABLE": 0,
    "FS_EKF_ACTION": 1,
    "BATT_MONITOR": 4,
    "MOT_BAT_VOLT_MAX": 0,
    "BATT_LOW_VOLT": 0,
    "BATT_CRT_VOLT": 0,
    "BATT_CRT_MAH": 0,
    "BATT_FS_CRT_ACT": 0,
}
DO_NOT_FORWARD = 1024  # in SERIAL0_OPTIONS


def serve_parameters(request: Packet, values: dict[str, float], codec: MavlinkCodec) -> None:
    """Answer MAVLink's parameter protocol. Like ArduPilot, ignore a name that is not known."""
    names = list(values)

    def send(name: str) -> None:
        index, kind = names.index(name), mav.MAV_PARAM_TYPE_REAL32
        codec.link.param_value_send(name.encode(), values[name], kind, len(DEFAULTS), index)

    match request.get_type():
        case "PARAM_REQUEST_LIST":
            for name in names:
                send(name)
        case "PARAM_REQUEST_READ" if 0 <= request.param_index < len(names):
            send(names[request.param_index])
        case "PARAM_REQUEST_READ" if request.param_id in names:
            send(request.param_id)
        case "PARAM_SET" if request.param_id in names and math.isfinite(request.param_value):
            values[request.param_id] = request.param_value
            # ArduPilot confirms by a broadcast, which such a port does not get.
            if not int(values["SERIAL0_OPTIONS"]) & DO_NOT_FORWARD:
                send(request.param_id)
