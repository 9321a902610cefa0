"""Runs a scheduler in each cell, on a view of that cell, and joins their decisions."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bs_controller.records import Violation
from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.runner import CheckedDecision, Runner
from bs_controller.scheduling.view import View
from radio_channel.arrays import Ints
from radio_channel.sinr import DIRECT


class CellRunners:
    """The cells decide in turn. A decision that breaks a rule is replaced in its own cell only."""

    def __init__(self, runners: Sequence[Runner]) -> None:
        """In the order of the cells' columns."""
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
            checked = self._runners[column].decide(view.of_cell(column), limit_s)
            _copy_into(joined, checked.decision, *view.rows_in(column))
            for row, route_m in view.routes_in(checked.decision).items():
                joined.routes[int(view.rows_in(column)[0][row])] = route_m
            _copy_sensor_links(joined, checked.decision, view, column)
            if checked.violation:
                violations[view.cells.ids[column]] = checked.violation
        return CheckedDecision(joined, (time.perf_counter() - start_s) * 1000, _first(violations))


def _first(violations: dict[int, Violation]) -> Violation | None:
    if not violations:
        return None
    cell, first = next(iter(violations.items()))
    others = f" and {len(violations) - 1} more" if len(violations) > 1 else ""
    return replace(first, detail=f"in cell {cell}{others}, {first.detail}")


def _copy_into(whole: Decision, part: Decision, uavs: Ints, cus: Ints) -> None:
    whole.speeds_mps[uavs] = part.speeds_mps
    whole.relays[uavs] = np.where(part.relays == DIRECT, DIRECT, uavs[part.relays])
    whole.uav_subchannels[uavs] = part.uav_subchannels
    whole.cu_subchannels[cus] = part.cu_subchannels
    whole.budget_exhausted |= bool(part.budget_exhausted)
    for name, rows in (("uav_powers_dbm", uavs), ("cu_powers_dbm", cus)):
        if (powers_dbm := getattr(part, name)) is not None:
            getattr(whole, name)[rows] = powers_dbm


def _copy_sensor_links(whole: Decision, part: Decision, view: View, column: int) -> None:
    sensors = np.flatnonzero(view.sensor_cells == column)
    if len(sensors) and whole.collectors is not None and whole.sensor_subchannels is not None:
        collectors, whole.sensor_subchannels[sensors] = part.sensor_links(len(sensors))
        whole.collectors[sensors] = np.append(view.rows_in(column)[0], DIRECT)[collectors]
