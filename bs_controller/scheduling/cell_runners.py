"""Runs a scheduler in each cell, on a view of that cell, and joins their decisions."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.runner import CheckedDecision, SchedulerRunner
from bs_controller.scheduling.view import View
from radio_channel.arrays import Ints
from radio_channel.sinr import DIRECT


class CellRunners:
    """The cells decide in turn. A decision that breaks a rule is replaced in its own cell only."""

    def __init__(self, runners: Sequence[SchedulerRunner]) -> None:
        """In the order of the cells' columns."""
        self._runners = runners

    def decide(self, view: View, time_left_s: float | None = None) -> CheckedDecision:
        joined, first_violation, start_s = view.idle(), None, time.perf_counter()
        for column, runner in enumerate(self._runners):
            spent_s = time.perf_counter() - start_s
            left_s = None if time_left_s is None else max(time_left_s - spent_s, 0.0)
            checked = runner.decide(view.of_cell(column), left_s)
            _copy_into(joined, checked.decision, *view.rows_in(column))
            if checked.violation and not first_violation:
                detail = f"in cell {view.cells.ids[column]}, {checked.violation.detail}"
                first_violation = replace(checked.violation, detail=detail)
        return CheckedDecision(joined, (time.perf_counter() - start_s) * 1000, first_violation)


def _copy_into(whole: Decision, part: Decision, uavs: Ints, cus: Ints) -> None:
    whole.speeds_mps[uavs] = part.speeds_mps
    whole.relays[uavs] = np.where(part.relays == DIRECT, DIRECT, uavs[part.relays])
    whole.uav_subchannels[uavs] = part.uav_subchannels
    whole.cu_subchannels[cus] = part.cu_subchannels
    whole.budget_exhausted |= bool(part.budget_exhausted)
    for name, rows in (("uav_powers_dbm", uavs), ("cu_powers_dbm", cus)):
        if (powers_dbm := getattr(part, name)) is not None:
            getattr(whole, name)[rows] = powers_dbm
