"""The parameters that every ArduCopter instance starts with.

ArduPilot ignores a name that it does not know. So where 4.7 renamed a parameter and changed
centimetres to metres, both forms are written, for the project's own values and for the user's.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from protocol.fields import Clock
from sitl.ardupilot.parameter_file import read_parameters
from sitl.fleet import FleetConfig
from sitl.vehicle_spec import CLIMB_MPS, DESCENT_MPS
from uav2x_common.mavlink.copter_parameters import RENAMED

PHYSICS_HZ = 200
STEPS_PER_LOOP = 2  # the fewest in which SITL completes a turn of its main loop


COMMON = {
    "FRAME_CLASS": 1,  # a quadcopter
    "FRAME_TYPE": 1,  # in an X
    "MOT_THST_HOVER": 0.39,
    "WPNAV_SPEED_UP": CLIMB_MPS * 100,
    "WPNAV_SPEED_DN": DESCENT_MPS * 100,
    "WPNAV_ACCEL_Z": 250,
    "TERRAIN_ENABLE": 0,  # or a ground station is asked to download terrain
    "FS_THR_ENABLE": 0,  # There is no RC receiver.
    "LOG_BACKEND_TYPE": 0,  # The .tlog is the record, and the logger's thread runs on wall time.
    "SIM_BARO_RND": 0,
    "BARO_GND_TEMP": 15,  # Left to guess it, 4.5 flies 4% lower than it believes.
    # It will not arm with accelerometers that look uncalibrated.
    **{f"INS_ACC{imu}OFFS_{axis}": 0.001 for imu in ("", "2") for axis in "XYZ"},
    **{f"INS_ACC{imu}SCAL_{axis}": 1.001 for imu in ("", "2") for axis in "XYZ"},
}
# For speed. The EKF and the arming checks stay on.
LOCKSTEP = {
    "SIM_RATE_HZ": PHYSICS_HZ,
    "SCHED_LOOP_RATE": PHYSICS_HZ // STEPS_PER_LOOP,
    "EK3_IMU_MASK": 1,
    "SIM_IMU_COUNT": 1,
    "SIM_BARO_COUNT": 1,
    # Nor will it arm with a calibration for an accelerometer that is not there.
    **{f"INS_ACC2{kind}_{axis}": 0 for kind in ("OFFS", "SCAL") for axis in "XYZ"},
}
# The physics has one frame, and in lockstep one rate. No file may change these.
FIXED = ("FRAME_CLASS", "FRAME_TYPE")
FIXED_IN_LOCKSTEP = ("SIM_RATE_HZ", "SCHED_LOOP_RATE")
# Only a dump of a whole vehicle has these. Its sensors, ports, motors and gains are not those of
# the simulated one, so of a dump, only what says how to fly is used.
DUMP_MARKS = ("INS_ACC_ID", "INS_GYR_ID", "COMPASS_DEV_ID", "STAT_BOOTCNT")
DUMP_PARAMETERS = 300
HOW_TO_FLY = re.compile(
    r"(WPNAV|WP|RTL|LAND|GUID|LOIT|PILOT|CIRCLE)_.*|FENCE_(?!TOTAL).*|FS_(GCS_.*|EKF_ACTION|OPTIONS)"
    r"|ANGLE_MAX|ATC_ANGLE_MAX|DISARM_DELAY|SYSID_MYGCS|MAV_GCS_SYSID"
)


class UserParameters(NamedTuple):
    values: dict[str, float]
    warning: str | None  # It names what is left out.


def usable_parameters(file: Path, clock: Clock) -> UserParameters:
    values, is_lockstep = read_parameters(file), clock == "lockstep"
    ours = COMMON | LOCKSTEP if is_lockstep else COMMON
    is_dump = len(values) > DUMP_PARAMETERS or sum(mark in values for mark in DUMP_MARKS) > 1
    fixed = FIXED + FIXED_IN_LOCKSTEP if is_lockstep else FIXED
    unused = {n for n in values if n in fixed or (is_dump and not HOW_TO_FLY.fullmatch(n))}
    parts = []
    if kept := [name for name in ours if name in unused and ours[name] != values[name]]:
        named = ", ".join(f"{name} {ours[name]:g}" for name in kept)
        parts.append(f"the simulation depends on {named}, and keeps that over the file's")
    if is_dump:
        groups = ", ".join(sorted({re.split(r"[\d_]", name)[0] for name in unused}))
        parts.append(
            f"of this whole vehicle's dump, only the {len(values) - len(unused)} parameters on how "
            f"to fly are used. It keeps the simulation's own {groups}"
        )
    usable = {name: value for name, value in values.items() if name not in unused}
    return UserParameters(usable, "; ".join(parts) or None)


def parameter_text(config: FleetConfig) -> str:
    values: dict[str, float] = {}
    wind = {
        "SIM_WIND_SPD": config.wind.speed_mps,
        "SIM_WIND_DIR": config.wind.from_deg,
        "SIM_WIND_TURB": config.wind.gust_mps,
    }
    layers: list[Mapping[str, float]] = [
        COMMON,
        {"WPNAV_SPEED": max(config.max_speed_mps, 10) * 100},
        LOCKSTEP if config.clock == "lockstep" else wind,
        *(usable_parameters(file, config.clock).values for file in config.parameter_files),
    ]
    for layer in layers:
        values |= _with_both_names(layer)
    return "".join(f"{name} {value:.10g}\n" for name, value in values.items())


def _with_both_names(values: Mapping[str, float]) -> dict[str, float]:
    both = {}
    for old, (new, factor) in RENAMED.items():
        if old in values:
            both[new] = values[old] * factor
        if new in values:
            both[old] = values[new] / factor
    # The newer name lists the checks to skip. In the older one, the lowest bit means all of them.
    if (checks := values.get("ARMING_CHECK")) is not None:
        both["ARMING_SKIPCHK"] = 0 if int(checks) & 1 else ~(int(checks) | 1) if checks else -1
    if (skipped := values.get("ARMING_SKIPCHK")) is not None:
        both["ARMING_CHECK"] = ~(int(skipped) | 1) if skipped else 1
    return both | dict(values)
