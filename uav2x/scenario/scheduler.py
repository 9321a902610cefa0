"""Finds the scheduler that a scenario names."""

import inspect
from collections.abc import Callable

from bs_controller.schedulers import SCHEDULERS
from bs_controller.scheduling.runner import Scheduler
from protocol.common.errors import InputError
from uav2x.scenario.plugins import find_class
from uav2x.scenario.schema import Scenario


def check_scheduler(scenario: Scenario) -> None:
    """Raises InputError for one that cannot work. A sound class is imported, and not constructed.

    A user's constructor may load a large model, so it runs only where the scheduler will.
    """
    if scenario.scheduler in SCHEDULERS:
        return
    factory = _find_factory(scenario)
    if not (hasattr(factory, "decide") and _takes_no_arguments(factory)):
        build_scheduler(scenario)


def build_scheduler(scenario: Scenario) -> Scheduler:
    place, factory = f"{scenario.source}: scheduler: {scenario.scheduler}", _find_factory(scenario)
    try:
        scheduler = factory()
    except Exception as error:
        raise InputError(f"{place}() fails: {type(error).__name__}: {error}") from error
    if not callable(getattr(scheduler, "decide", None)):
        raise InputError(f"{place} has no method decide(view)")
    return scheduler


def _find_factory(scenario: Scenario) -> Callable[[], Scheduler]:
    try:
        factory: Callable[[], Scheduler] = find_class(
            scenario.scheduler, SCHEDULERS, "uav2x.schedulers"
        )
    except InputError as error:
        raise InputError(f"{scenario.source}: scheduler: {error}") from error
    return factory


def _takes_no_arguments(factory: Callable[[], Scheduler]) -> bool:
    try:
        inspect.signature(factory).bind()
    except (TypeError, ValueError):
        return False
    return True
