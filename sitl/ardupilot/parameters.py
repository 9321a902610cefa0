"""The parameters that every ArduCopter instance starts with.

ArduPilot ignores a name that it does not know. So where 4.7 renamed a parameter and changed
centimetres to metres, both forms are written, for the project's own values and for the user's.
"""

import math
import re
from collections.abc import Mapping
from pathlib import Path

from protocol.common.errors import InputError
from protocol.common.text import read_text
from protocol.transport.copter_parameters import RENAMED
from sitl.fleet import FleetConfig
from sitl.vehicle_spec import CLIMB_MPS, DESCENT_MPS

PHYSICS_HZ = 200
STEPS_PER_LOOP = 2  # the fewest in which SITL completes a turn of its main loop

IDENTITY = ("SYSID_THISMAV", "MAV_SYSID")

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
        *map(read_parameters, config.parameter_files),
    ]
    for layer in layers:
        values |= _with_both_names(layer)
    return "".join(f"{name} {value:.10g}\n" for name, value in values.items())


def read_parameters(file: Path) -> dict[str, float]:
    """A file as MAVProxy, Mission Planner or QGroundControl saves it."""
    values = {}
    for number, line in enumerate(read_text(file, words_matter=False).split("\n"), start=1):
        words = re.findall(r'[^\s,;="]+', line.partition("#")[0])
        if len(words) == 5 and words[0].isdigit():
            words = words[2:4]  # QGroundControl adds the system, the component and the type.
        if not words:
            continue
        try:
            name, value = words[0].upper(), float(*words[1:] or [""])
        except (ValueError, TypeError):
            value = math.nan
        if not (math.isfinite(value) and re.fullmatch(r"\w{1,16}", name, re.ASCII)):
            raise InputError(f"{file}: line {number}: {line.strip()[:60]!r} is not NAME VALUE")
        if name not in IDENTITY:  # A file saved from one vehicle must not give its ID to all.
            values[name] = value
    return values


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
