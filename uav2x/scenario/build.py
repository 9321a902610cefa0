"""Step 4, build: makes what the BS and the simulated vehicles run on."""

from collections.abc import Collection
from pathlib import Path

from bs_controller.run_config import RunConfig
from bs_controller.schedulers import SCHEDULERS
from bs_controller.scheduling.runner import SchedulerRunner
from protocol.messages import Mission
from sitl.fleet import FleetConfig
from uav2x.scenario.expand import Expansion
from uav2x.scenario.scheduler import build_scheduler
from uav2x.scenario.schema import Scenario


def build_run_config(expansion: Expansion, run: str) -> RunConfig:
    scenario = expansion.scenario
    clock = scenario.clock or "lockstep"
    missions = {
        uav.id: Mission(
            run=run,
            seed=scenario.seed,
            clock=clock,
            slots=scenario.slots,
            slot_s=scenario.slot_s,
            origin=expansion.site.origin,
            path=uav.path,
            limits=expansion.limits[uav.id],
            subchannels=scenario.radio.subchannels,
            max_subchannels=scenario.radio.max_subchannels,
            sense_bytes=expansion.sense_bytes,
            cache_bytes=scenario.sensing.cache_bytes,
            bs_lost_s=scenario.safety.bs_lost_s,
            bs_lost_action=scenario.safety.bs_lost_action,
        )
        for uav in scenario.uav
    }
    return RunConfig(
        run=run,
        seed=scenario.seed,
        clock=clock,
        slots=scenario.slots,
        slot_s=scenario.slot_s,
        missions=missions,
        motions=expansion.motions,
        cu_ids=tuple(range(1, len(scenario.cu) + 1)),
        medium=expansion.medium,
        separation_m=scenario.safety.separation_m,
        scheduling=scenario.scheduling,
        timeouts=scenario.timeouts,
        faults=tuple(scenario.fault),
    )


def build_fleet_config(expansion: Expansion, uavs: Collection[int], logs: Path) -> FleetConfig:
    """Each vehicle stands on the ground, under the first point of its path."""
    scenario = expansion.scenario
    return FleetConfig(
        homes_m={uav.id: (*uav.path[0][:2], 0.0) for uav in scenario.uav if uav.id in uavs},
        site=expansion.site,
        clock=scenario.clock or "lockstep",
        seed=scenario.seed,
        wind=scenario.wind,
        max_speed_mps=scenario.flight.max_speed_mps,
        parameter_files=tuple(map(Path, scenario.ardupilot.parameter_files)),
        logs=logs,
    )


def build_scheduler_runner(scenario: Scenario) -> SchedulerRunner:
    deadline_s = None if scenario.scheduler in SCHEDULERS else scenario.scheduling.deadline_s
    return SchedulerRunner(build_scheduler(scenario), deadline_s)
