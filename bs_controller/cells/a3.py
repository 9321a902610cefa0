"""Event A3 (TS 36.331, clause 5.5.4.4): a neighbour stays stronger by a margin, for a time."""

import numpy as np

from bs_controller.settings import HandoverSettings
from radio_channel.arrays import Floats, Ints, at_cells


class A3Trigger:
    """Keeps a timer for each UAV and cell. The RSRP is measured once in a slot, and not filtered.

    The time to trigger is usually shorter than a slot. So between two measurements the RSRP is
    taken to change linearly, which gives the moment at which a timer started.
    """

    def __init__(self, settings: HandoverSettings, slot_s: float, uavs: int, cells: int) -> None:
        self._settings = settings
        self._slot_s = slot_s
        self._last_rsrp_dbm = np.full((uavs, cells), np.nan)
        self._held_s = np.zeros((uavs, cells))

    def targets(self, rows: Ints, rsrp_dbm: Floats, serving: Ints) -> Ints:
        """Take this slot's measurements, and return the cell that should serve each UAV."""
        excess_db = self._excess_db(rsrp_dbm, serving)
        last_excess_db = self._excess_db(self._last_rsrp_dbm[rows], serving)
        is_over = excess_db > 0
        # A UAV with no measurement in the last slot has NaN there, and its timers start now.
        held_s = np.where(is_over & (last_excess_db > 0), self._held_s[rows] + self._slot_s, 0.0)
        crossed = is_over & (last_excess_db <= 0)
        held_s[crossed] = self._slot_s * excess_db[crossed] / (excess_db - last_excess_db)[crossed]

        self._last_rsrp_dbm[:] = np.nan
        self._last_rsrp_dbm[rows], self._held_s[rows] = rsrp_dbm, held_s
        is_due = is_over & (held_s >= self._settings.time_to_trigger_s - 1e-9)
        best = np.where(is_due, rsrp_dbm, -np.inf).argmax(axis=1)
        return np.where(is_due.any(axis=1), best, serving)

    def restart(self, row: int) -> None:
        """Clear a UAV's timers after a handover, because they were for another serving cell."""
        self._held_s[row] = 0

    def _excess_db(self, rsrp_dbm: Floats, serving: Ints) -> Floats:
        return rsrp_dbm - at_cells(rsrp_dbm, serving)[:, None] - self._settings.hysteresis_db
