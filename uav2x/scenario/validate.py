"""Step 3, validate: refuses a scenario that cannot be flown, and warns of one that is doubtful."""

import math
from itertools import combinations
from pathlib import Path

import numpy as np

from bs_controller.safety.conflicts import WARNING_M, conflicts
from bs_controller.safety.deadlock import foreseen_deadlock
from bs_controller.schedulers.delivery import admitted_cus
from protocol.common.errors import InputError
from protocol.fields import MAX_WINDOW_BYTES
from protocol.geometry.fence import breach
from protocol.geometry.routes import level_route
from protocol.transport.mavlink import TICK_S
from sitl.ardupilot.parameters import read_parameters
from sitl.fleet import MAX_SYSTEM_ID
from uav2x.scenario.expand import Expansion
from uav2x.scenario.scheduler import check_scheduler

LOWEST_FLOWN_M = 1.0
FASTEST_COPTER_MPS = 20.0
MAX_CONFLICT_WARNINGS = 10


def validate(expansion: Expansion) -> None:
    """Raises InputError with the first cause."""
    validate_flight(expansion)
    _ = expansion.medium  # Building it tries out a user's channel model.
    check_scheduler(expansion.scenario)


def validate_flight(expansion: Expansion) -> None:
    """All but the scheduler and the channel model, for a host that runs neither."""
    for check in (_check_paths, _check_sizes, _check_vehicles, _check_separation):
        if cause := check(expansion):
            raise InputError(f"{expansion.scenario.source}: {cause}")


def warnings_for(expansion: Expansion) -> list[str]:
    checks = (
        _conflict_warnings,
        _home_warnings,
        _fault_warnings,
        _reserve_warnings,
        _cache_warnings,
    )
    return expansion.warnings + [warning for check in checks for warning in check(expansion)]


def _cache_warnings(expansion: Expansion) -> list[str]:
    text = "sensing.cache_bytes: one slot's sensor data does not fit, so all of it is dropped"
    return [text] if expansion.scenario.sensing.cache_bytes < expansion.sense_bytes else []


def _reserve_warnings(expansion: Expansion) -> list[str]:
    scenario = expansion.scenario
    if not (cu_rate := scenario.scheduling.cu_rate):
        return []
    if scenario.scheduler != "delivery":
        return ["scheduling.cu_rate: of the built-in schedulers, only `delivery` reserves it"]
    admitted = admitted_cus(expansion.medium.cu_snr, cu_rate, scenario.radio)
    left_out = ", ".join(map(str, np.flatnonzero(~admitted) + 1))
    text = f"scheduling.cu_rate: {cu_rate:g} bit/s/Hz is out of reach for CU {left_out}"
    return [text] if left_out else []


def _fault_warnings(expansion: Expansion) -> list[str]:
    slots, faults = expansion.scenario.slots, enumerate(expansion.scenario.fault)
    return [f"fault[{i}]: it begins after the last slot" for i, one in faults if one.slot >= slots]


def _home_warnings(expansion: Expansion) -> list[str]:
    scenario, homes_m = expansion.scenario, expansion.homes_m
    if scenario.imperfection and scenario.vehicle == "ideal":
        return ["imperfection: these tables have no effect on `ideal`"]
    for one, other in combinations(homes_m if scenario.safety.separation_m else (), 2):
        if (apart_m := math.dist(homes_m[one], homes_m[other])) < scenario.safety.separation_m:
            return [
                f"UAV {one} and UAV {other} stand {apart_m:.1f} m apart, so near the ground they "
                "are closer than safety.separation_m. `home_m` places each"
            ]
    return []


def _conflict_warnings(expansion: Expansion) -> list[str]:
    scenario = expansion.scenario
    apart_m = scenario.safety.separation_m or WARNING_M
    remedy = ". safety.separation_m would keep them apart"
    if scenario.safety.separation_m:
        remedy = ". The BS may slow one of them, which can make it late"
    paths = {uav: motion.path for uav, motion in expansion.motions.items()}
    pairs = list(conflicts(paths, apart_m))
    warnings = [
        f"the paths of UAV {one} and UAV {other} come within {apart_m:g} m{remedy}"
        for one, other in pairs[:MAX_CONFLICT_WARNINGS]
    ]
    if len(pairs) > MAX_CONFLICT_WARNINGS:
        warnings.append(f"{len(pairs) - MAX_CONFLICT_WARNINGS} more pairs of paths conflict")
    return warnings


def _check_paths(expansion: Expansion) -> str | None:
    scenario = expansion.scenario
    motions = expansion.motions
    for uav in scenario.uav:
        if reason := breach(uav.path, expansion.limits[uav.id]):
            return f"uav: the path of UAV {uav.id} {reason}"
    for uav_id, home_m in expansion.homes_m.items():
        departure_m = level_route(home_m, motions[uav_id].path.points[0])
        if reason := breach(departure_m, expansion.limits[uav_id]):
            return f"uav: the way from the `home_m` of UAV {uav_id} to its path {reason}"
    for name in ("fault", "imperfection"):
        for index, table in enumerate(getattr(scenario, name)):
            if table.uav and table.uav not in motions:
                return f"{name}[{index}].uav: there is no UAV {table.uav}"
    slowest = max(motions, key=expansion.least_slots)
    if (least := expansion.least_slots(slowest)) > scenario.slots:
        return (
            f"slots: UAV {slowest} cannot fly its {motions[slowest].path.length_m:.0f} m on "
            f"`{scenario.vehicle}` in {scenario.slots} slots. The least that works is "
            f"slots = {least}"
        )
    return None


def _check_separation(expansion: Expansion) -> str | None:
    if not (separation_m := expansion.scenario.safety.separation_m):
        return None
    paths = {uav: motion.path for uav, motion in expansion.motions.items()}
    reason = foreseen_deadlock(paths, expansion.homes_m, separation_m)
    return reason and f"safety.separation_m: {reason}"


def _check_sizes(expansion: Expansion) -> str | None:
    scenario = expansion.scenario
    if expansion.sense_bytes > MAX_WINDOW_BYTES:
        return f"sensing.rate_bps: over the limit of {MAX_WINDOW_BYTES // 2**20} MiB in a slot"
    if scenario.scheduler == "exact" or scenario.scheduling.u2u_solver == "milp":
        from bs_controller.schedulers.solvers.milp import too_large

        starts_m = np.array([uav.path[0] for uav in scenario.uav])
        inner = expansion.medium.beacon_snr_db(starts_m) >= scenario.radio.snr_threshold_db
        links = int((~inner).sum()) if inner.any() else 0
        owners = len(scenario.uav) - links + len(scenario.cu) + 1
        if scenario.scheduler != "exact":
            owners = min(
                owners, math.ceil(scenario.radio.subchannels / scenario.radio.max_subchannels)
            )
        if reason := too_large(links, owners):
            return f"scheduler: {reason}"
    return None


def _check_vehicles(expansion: Expansion) -> str | None:
    scenario = expansion.scenario
    if scenario.clock == "lockstep" and any(uav.external for uav in scenario.uav):
        return "clock: an external UAV needs the realtime clock"
    if scenario.vehicle == "ideal":
        return None
    for file in scenario.ardupilot.parameter_files:
        read_parameters(Path(file))
    if len(scenario.uav) > MAX_SYSTEM_ID:
        return f"vehicle: MAVLink has IDs for {MAX_SYSTEM_ID} UAVs. More can fly on `ideal`"
    if abs(math.remainder(scenario.slot_s, TICK_S)) > 1e-9:
        return f"slot_s: `{scenario.vehicle}` needs a multiple of {TICK_S} s"
    if scenario.flight.max_speed_mps > FASTEST_COPTER_MPS:
        return f"flight.max_speed_mps: a copter cannot hold more than {FASTEST_COPTER_MPS:g} m/s"
    for uav in scenario.uav:
        if min(point[2] for point in uav.path) < LOWEST_FLOWN_M:
            return f"uav: the path of UAV {uav.id} goes under {LOWEST_FLOWN_M:g} m above the ground"
    return None
