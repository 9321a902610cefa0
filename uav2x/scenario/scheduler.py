"""Finds the scheduler that a scenario names, and makes it with its options."""

import copy
import inspect
from typing import Any

from bs_controller.algorithms import SCHEDULERS
from bs_controller.scheduling.runner import Scheduler
from uav2x.scenario.plugins import find_class
from uav2x.scenario.schema import Scenario
from uav2x_common.errors import InputError


def check_scheduler(scenario: Scenario) -> None:
    """Raise InputError if the scheduler cannot work. A sound class is only imported.

    A user's constructor may load a large model, so it runs only where the scheduler will.
    """
    if scenario.scheduler in SCHEDULERS:
        return
    found = _find(scenario)
    if not (_is_instance(found) or (hasattr(found, "decide") and _takes(found, scenario))):
        build_scheduler(scenario)


def try_scheduler(scenario: Scenario) -> None:
    """Check the scheduler, and run a user's constructor too."""
    if scenario.scheduler not in SCHEDULERS:
        build_scheduler(scenario)


def takes_options(scenario: Scenario) -> bool:
    return scenario.scheduler not in SCHEDULERS and not _is_instance(_find(scenario))


def build_scheduler(scenario: Scenario) -> Scheduler:
    """Make a new scheduler. An instance that was given is returned itself."""
    place, found = f"{scenario.source}: scheduler: {scenario.scheduler}", _find(scenario)
    options = {} if scenario.scheduler in SCHEDULERS else scenario.scheduling.options
    try:
        scheduler: Scheduler = found if _is_instance(found) else found(**copy.deepcopy(options))
    except Exception as error:
        call = ", ".join(f"{name}={value!r}" for name, value in options.items())
        raise InputError(f"{place}({call}) fails: {type(error).__name__}: {error}") from error
    if not callable(getattr(scheduler, "decide", None)):
        raise InputError(f"{place} has no method decide(view)")
    return scheduler


def build_another(scenario: Scenario, first: Scheduler) -> Scheduler:
    """Make the scheduler of a further cell."""
    another = build_scheduler(scenario)
    return copy.deepcopy(first) if another is first and _is_instance(_find(scenario)) else another


def _find(scenario: Scenario) -> Any:
    """Find the scheduler's class, another function that makes it, or the scheduler itself."""
    try:
        return find_class(scenario.scheduler, SCHEDULERS, "uav2x.schedulers")
    except InputError as error:
        raise InputError(f"{scenario.source}: scheduler: {error}") from error


def _is_instance(found: object) -> bool:
    return not isinstance(found, type) and hasattr(found, "decide")


def _takes(factory: Any, scenario: Scenario) -> bool:
    try:
        inspect.signature(factory).bind(**scenario.scheduling.options)
    except (TypeError, ValueError):
        return False
    return True
