"""Loads a scheduler's compiled code before take-off, so that no slot pays for it."""

from uav2x.launch.ideal import simulate
from uav2x.scenario.expand import expand
from uav2x.scenario.load import load_scenario
from uav2x.scenario.schema import Scenario

# A small swarm that reaches every compiled function. A test keeps that true.
REHEARSAL = {
    "vehicle": "ideal",
    "seed": 1,
    "slots": 10,
    "swarm.path_m": 50.0,
    "radio.min_u2u_rate": 3.0,
    "scheduling.joint_budget": 10,
    "scheduling.search_budget": 100_000,
}
REHEARSED_BY = {
    "isasoa": "isasoa",
    "greedy": "isasoa",
    "joint": "joint",
    "exact": "joint",
    "coordinated": "coordinated",
}


def warm_up(scenario: Scenario) -> None:
    if not (scheduler := REHEARSED_BY.get(scenario.scheduler)):
        return
    chosen = {"scheduler": scheduler, "scheduling.uplink_solver": scenario.scheduling.uplink_solver}
    simulate(expand(load_scenario(overrides=REHEARSAL | chosen)))
