"""Runs a scheduler, times it, and replaces a decision that is late, wrong or missing."""

import ctypes
import logging
import threading
import time
import traceback
from bdb import BdbQuit
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from bs_controller.records import Violation
from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.rules import first_violation
from bs_controller.scheduling.view import View

log = logging.getLogger(__name__)


class Scheduler(Protocol):
    """Decides each slot. It is made once for each cell, with the scenario's options.

    One with `whole_network = True` is made only once, and sees every cell.
    """

    def decide(self, view: View) -> Decision: ...


@dataclass(frozen=True)
class CheckedDecision:
    """A decision that keeps the rules. With a violation, it is the idle one instead."""

    decision: Decision
    elapsed_ms: float = 0.0
    violation: Violation | None = None


class Runner(Protocol):
    """Gives the slot loop a decision for the whole network."""

    def decide(self, view: View, time_left_s: float | None = None) -> CheckedDecision: ...


class DeadlinePassed(BaseException):
    """Raised inside a late scheduler. `except Exception` does not swallow it."""


def check_decision(
    view: View, decision: Decision | Violation, elapsed_ms: float = 0.0
) -> CheckedDecision:
    if isinstance(decision, Violation):
        return CheckedDecision(view.idle(), elapsed_ms, decision)
    violation = first_violation(view, decision)
    return CheckedDecision(view.idle() if violation else decision, elapsed_ms, violation)


class SchedulerRunner:
    def __init__(self, scheduler: Scheduler, deadline_s: float | None) -> None:
        """Give no deadline to a scheduler with a work budget, so that load cannot change a run."""
        self._scheduler = scheduler
        self._deadline_s = deadline_s
        self._thread: threading.Thread | None = None

    def decide(self, view: View, time_left_s: float | None = None) -> CheckedDecision:
        if not view.uav_ids and not view.cu_ids:
            return CheckedDecision(view.idle())
        limits_s = [limit for limit in (self._deadline_s, time_left_s) if limit is not None]
        start_s = time.perf_counter()
        answer = self._ask_within(view, min(limits_s)) if limits_s else self._ask(view)
        return check_decision(view, answer, (time.perf_counter() - start_s) * 1000)

    def _ask(self, view: View) -> Decision | Violation:
        try:
            return self._scheduler.decide(view)
        except BdbQuit:
            return Violation("raised", "a breakpoint needs debug mode: --debug, or debug=True")
        except (Exception, SystemExit) as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            log.info("the scheduler raised in slot %d", view.slot, exc_info=True)
            # A class that came as a pickle has no file.
            file = (
                f"{place.name}()" if place.filename.startswith("<") else Path(place.filename).name
            )
            where = f"{file}, line {place.lineno}"
            return Violation("raised", f"{repr(error)[:250]} in {where}")

    def _ask_within(self, view: View, limit_s: float) -> Decision | Violation:
        if self._thread and self._thread.is_alive():
            return Violation("deadline", "still busy with an earlier slot")
        if limit_s <= 0:
            return Violation("deadline", "no time was left in the slot")
        answers: list[Decision | Violation] = []

        def work() -> None:
            try:
                answers.append(self._ask(view))
            except DeadlinePassed:
                return

        self._thread = threading.Thread(target=work, daemon=True)
        self._thread.start()
        self._thread.join(limit_s)
        if answers:
            return answers[0]
        # Left running, an endless loop would hold the interpreter lock against the slot loop.
        ctypes.pythonapi.PyThreadState_SetAsyncExc(
            ctypes.c_ulong(self._thread.ident or 0), ctypes.py_object(DeadlinePassed)
        )
        return Violation("deadline", f"no decision within {limit_s:.2g} s")


class DebugRunner(SchedulerRunner):
    """Calls the scheduler on the caller's thread, with no deadline, and catches nothing."""

    def __init__(self, scheduler: Scheduler) -> None:
        super().__init__(scheduler, None)

    def _ask(self, view: View) -> Decision | Violation:
        return self._scheduler.decide(view)
