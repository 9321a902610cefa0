"""From a resolved scenario to the plans of the BS and the fleet."""

import math
from collections.abc import Collection
from pathlib import Path as FilePath

from bs_controller.run_config import Plan
from bs_controller.schedulers import SCHEDULERS, Scheduler
from bs_controller.scheduling.runner import Referee
from protocol.common.errors import InputError
from protocol.geometry.motion import Motion, Progress, motion_along
from protocol.geometry.path import Path
from protocol.messages import Limits, Mission
from sitl.settings import FleetPlan
from uav2x.scenario.expand import site_of
from uav2x.scenario.plugins import find_class
from uav2x.scenario.radio import make_medium
from uav2x.scenario.schema import Scenario, Uav


def limits_of(scenario: Scenario, uav: Uav) -> Limits:
    flight, inertial = scenario.flight, scenario.vehicle != "ideal" or uav.external
    return Limits(
        max_speed_mps=flight.max_speed_mps,
        max_accel_mps2=flight.max_accel_mps2 if inertial else None,
        max_climb_mps=flight.max_climb_mps if inertial else None,
        max_descent_mps=flight.max_descent_mps if inertial else None,
        max_height_m=scenario.safety.max_height_m,
        fence=uav.fence or scenario.safety.fence or (),
    )


def motions_of(scenario: Scenario) -> dict[int, Motion]:
    return {uav.id: motion_along(Path(uav.path), limits_of(scenario, uav)) for uav in scenario.uav}


def least_slots(motion: Motion, slot_s: float) -> int:
    return math.ceil(motion.time_to_go_s(Progress()) / slot_s - 1e-9)


def sense_bytes(scenario: Scenario) -> int:
    return round(scenario.sensing.rate_bps * scenario.slot_s / 8)


def make_plan(scenario: Scenario, run: str) -> Plan:
    motions, clock = motions_of(scenario), scenario.clock or "lockstep"
    missions = {
        uav.id: Mission(
            run=run,
            seed=scenario.seed,
            clock=clock,
            slots=scenario.slots,
            slot_s=scenario.slot_s,
            origin=site_of(scenario).origin,
            path=uav.path,
            limits=limits_of(scenario, uav),
            subchannels=scenario.radio.subchannels,
            max_subchannels=scenario.radio.max_subchannels,
            sense_bytes=sense_bytes(scenario),
            cache_bytes=scenario.sensing.cache_bytes,
            bs_lost_s=scenario.safety.bs_lost_s,
            bs_lost_action=scenario.safety.bs_lost_action,
        )
        for uav in scenario.uav
    }
    return Plan(
        run=run,
        seed=scenario.seed,
        clock=clock,
        slots=scenario.slots,
        slot_s=scenario.slot_s,
        missions=missions,
        motions=motions,
        cu_ids=tuple(range(1, len(scenario.cu) + 1)),
        medium=make_medium(scenario),
        separation_m=scenario.safety.separation_m,
        scheduling=scenario.scheduling,
        timeouts=scenario.timeouts,
        faults=tuple(scenario.fault),
    )


def make_fleet_plan(scenario: Scenario, uavs: Collection[int], logs: FilePath) -> FleetPlan:
    """Each vehicle stands on the ground, under the first point of its path."""
    return FleetPlan(
        homes_m={uav.id: (*uav.path[0][:2], 0.0) for uav in scenario.uav if uav.id in uavs},
        site=site_of(scenario),
        clock=scenario.clock or "lockstep",
        seed=scenario.seed,
        wind=scenario.wind,
        max_speed_mps=scenario.flight.max_speed_mps,
        parameter_files=tuple(map(FilePath, scenario.ardupilot.parameter_files)),
        logs=logs,
    )


def make_scheduler(scenario: Scenario) -> Scheduler:
    place, name = f"{scenario.source}: scheduler", scenario.scheduler
    try:
        scheduler: Scheduler = find_class(name, SCHEDULERS, "uav2x.schedulers")()
    except InputError as error:
        raise InputError(f"{place}: {error}") from error
    except Exception as error:
        raise InputError(f"{place}: {name}() fails: {type(error).__name__}: {error}") from error
    if not callable(getattr(scheduler, "decide", None)):
        raise InputError(f"{place}: {name} has no method decide(view)")
    return scheduler


def make_referee(scenario: Scenario) -> Referee:
    deadline_s = None if scenario.scheduler in SCHEDULERS else scenario.scheduling.deadline_s
    return Referee(make_scheduler(scenario), deadline_s)
