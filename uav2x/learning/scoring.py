"""Scores any scheduler by an environment's reward, at any vehicle level."""

import copy
import logging
import tempfile
from collections import Counter
from collections.abc import Iterable
from typing import Any

import gymnasium
import numpy as np

from bs_controller.records import Event, SlotRecord
from protocol.common.errors import InputError, RunError
from radio_channel.arrays import Floats
from uav2x.api import run_scenario
from uav2x.launch.ideal import build_slot_loop
from uav2x.learning.ideal_env import IdealEnv
from uav2x.record.run_folder import RunFolder
from uav2x.record.summary import Summary, SummaryBuilder
from uav2x.scenario.build import build_scheduler_runner
from uav2x.scenario.expand import expand
from uav2x.scenario.load import changed
from uav2x.scenario.schema import Scenario

MAX_LOGGED = 5
log = logging.getLogger(__name__)


class _KeptSlots(SummaryBuilder):
    """A recorder that also keeps the slots."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.slots: list[SlotRecord] = []

    def add_slot(self, record: SlotRecord) -> None:
        super().add_slot(record)
        self.slots.append(record)


def score(
    env: gymnasium.Env[Any, Any],
    scheduler: object,
    seeds: int | Iterable[int],
    vehicle: str = "ideal",
) -> Floats:
    """For each seed, the sum of the rewards that the scheduler earns in that episode.

    `scheduler` is a name, a class or an instance. It is not held to the environment's actions.
    """
    if not isinstance(judge := getattr(env, "unwrapped", None), IdealEnv):
        raise InputError("score needs a single environment of uav2x's, such as SteerEnv()")
    returns = []
    troubles: Counter[str] = Counter()
    for seed in seeds if isinstance(seeds, Iterable) else range(1, seeds + 1):
        keys = {"scheduler": copy.deepcopy(scheduler), "vehicle": vehicle}
        scenario = changed(judge.scenario_for(int(seed)), keys)
        total, delivered_bytes = 0.0, 0
        slots, summary = _fly(scenario)
        troubles.update([*summary["problems"], *summary["warnings"]])
        for record in slots:
            total += judge.judge(scenario, record, delivered_bytes)[0]
            delivered_bytes = judge.delivered_bytes(record)
        returns.append(total)
    for text, count in troubles.most_common(MAX_LOGGED):  # A mean of the scores would hide these.
        log.warning("in %d of %d seeds: %s", count, len(returns), text)
    return np.array(returns)


def _fly(scenario: Scenario) -> tuple[list[SlotRecord], Summary]:
    """A decision that was replaced would be scored as silence, so it is an error here."""
    if scenario.vehicle == "ideal":
        expansion = expand(scenario)
        kept = _KeptSlots(expansion.scenario)
        build_slot_loop(expansion, kept).run(build_scheduler_runner(scenario, debug=True))
        kept.add_event(Event("complete", "the mission is over"))
        slots, summary = kept.slots, kept.summary()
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
