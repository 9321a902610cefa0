"""Scores any scheduler by an environment's reward, at any vehicle level."""

import copy
import logging
import tempfile
from collections.abc import Iterable
from typing import Any

import gymnasium
import numpy as np

from bs_controller.records import SlotRecord
from radio_channel.arrays import Floats
from uav2x.api import run_scenario
from uav2x.launch.ideal import simulate
from uav2x.learning.ideal_env import IdealEnv
from uav2x.record.diagnostics import tallied
from uav2x.record.run_folder import RunFolder
from uav2x.record.summary import Summary
from uav2x.scenario.expand import expand
from uav2x.scenario.load import changed
from uav2x.scenario.schema import Scenario
from uav2x.scenario.warnings import warnings_for
from uav2x_common.errors import InputError, RunError

log = logging.getLogger(__name__)


def score(
    env: gymnasium.Env[Any, Any],
    scheduler: object,
    seeds: int | Iterable[int],
    vehicle: str = "ideal",
) -> Floats:
    """Sum the rewards that the scheduler earns in each seed's episode.

    `scheduler` is a name, a class or an instance. It is not held to the environment's actions.
    """
    if not isinstance(judge := getattr(env, "unwrapped", None), IdealEnv):
        raise InputError("score needs a single environment of uav2x's, such as SteerEnv()")
    returns, troubles = [], []
    for seed in seeds if isinstance(seeds, Iterable) else range(1, seeds + 1):
        keys = {"scheduler": copy.deepcopy(scheduler), "vehicle": vehicle}
        scenario = changed(judge.scenario_for(int(seed)), keys)
        total, delivered_bytes = 0.0, 0
        slots, summary = _fly(scenario)
        troubles.append([*summary["problems"], *summary["warnings"]])
        for record in slots:
            total += judge.judge(scenario, record, delivered_bytes)[0]
            delivered_bytes = judge.delivered_bytes(record)
        returns.append(total)
    for text in tallied(troubles, "seeds"):  # A mean of the scores would hide these.
        log.warning("%s", text)
    return np.array(returns)


def _fly(scenario: Scenario) -> tuple[list[SlotRecord], Summary]:
    """Fly one episode. A replaced decision would be scored as silence, so it is an error here."""
    if scenario.vehicle == "ideal":
        expansion, slots = expand(scenario), list[SlotRecord]()
        summary = simulate(expansion, warnings_for(expansion), slots.append, debug=True)
    else:
        with tempfile.TemporaryDirectory(prefix="uav2x-") as scratch:
            run = run_scenario(scenario, scratch)
            if run.summary["status"] != "complete":
                raise RunError(f"seed {scenario.seed}: {'; '.join(run.summary['problems'])}")
            slots, summary = list(RunFolder(run.folder).slots()), run.summary
    for record in slots:
        if violation := record.replaced:
            place = f"seed {scenario.seed}, slot {record.slot}"
            raise RunError(f"{place}: the rule `{violation.rule}` was broken: {violation.detail}")
    return slots, summary
