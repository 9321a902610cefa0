"""Runs a scheduler in each cell, on a view of that cell, and joins their decisions."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bs_controller.axes import axes_of
from bs_controller.records import Violation
from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.runner import CheckedDecision, Runner
from bs_controller.scheduling.view import View
from radio_channel.channel import Selection
from radio_channel.sinr import DIRECT


class CellRunners:
    """The cells decide in turn. A decision that breaks a rule is replaced in its own cell only."""

    def __init__(self, runners: Sequence[Runner]) -> None:
        """Take a runner for each cell, in the order of their columns."""
        self._runners = runners

    def decide(self, view: View, time_left_s: float | None = None) -> CheckedDecision:
        joined, start_s = view.idle(), time.perf_counter()
        joined.uav_powers_dbm = view.uav_powers_dbm.copy()
        joined.cu_powers_dbm = view.cu_powers_dbm.copy()
        violations: dict[int, Violation] = {}
        # Against the clock, the cells take turns to go first, and none may use all of the time.
        columns = np.roll(np.arange(len(self._runners)), -view.slot if time_left_s else 0).tolist()
        for column in columns:
            limit_s = time_left_s
            if time_left_s is not None:
                share = 1.0 if column == columns[-1] else 0.5
                limit_s = share * max(time_left_s - (time.perf_counter() - start_s), 0.0)
            rows = view.rows_in(column)
            checked = self._runners[column].decide(view.select(rows), limit_s)
            _copy_into(joined, checked.decision, rows)
            for row, route_m in view.routes_in(checked.decision).items():
                joined.routes[int(rows["uav"][row])] = route_m
            if checked.violation:
                violations[view.cells.ids[column]] = checked.violation
        return CheckedDecision(joined, (time.perf_counter() - start_s) * 1000, _first(violations))


def _first(violations: dict[int, Violation]) -> Violation | None:
    if not violations:
        return None
    cell, first = next(iter(violations.items()))
    others = f" and {len(violations) - 1} more" if len(violations) > 1 else ""
    return replace(first, detail=f"in cell {cell}{others}, {first.detail}")


def _copy_into(whole: Decision, part: Decision, rows: Selection) -> None:
    whole.budget_exhausted |= bool(part.budget_exhausted)
    for name, (_, axes) in axes_of(Decision).items():
        values, into = getattr(part, name), getattr(whole, name)
        if values is None or into is None or not len(values):
            continue
        if axes.rows_of:
            renumbered = dict(enumerate(rows[axes.rows_of].tolist()))
            values = [renumbered.get(row, DIRECT) for row in values.tolist()]
        into[rows[axes.kind]] = values
