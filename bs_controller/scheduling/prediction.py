"""Where each UAV will be at the slot's end, as a function of its speed."""

import copy
from collections.abc import Sequence

import numpy as np

from protocol.geometry.motion import Motion, PathProgress
from radio_channel.arrays import Floats, Ints


class PathTable:
    """Every path laid end to end on one axis, so that one interpolation serves the swarm."""

    def __init__(self, motions: dict[int, Motion]) -> None:
        self.motions = motions
        self.starts_m: dict[int, float] = {}
        distances_m: list[float] = []
        for uav, motion in motions.items():
            self.starts_m[uav] = start_m = distances_m[-1] + 1 if distances_m else 0.0
            distances_m += [start_m + along_m for along_m in motion.path.distances_m]
        self._distances_m = np.array(distances_m)
        points = [point for motion in motions.values() for point in motion.path.points]
        self._axes_m = np.array(points, dtype=float).T.copy()

    def points_at(self, distances_m: Floats) -> Floats:
        axes = [np.interp(distances_m, self._distances_m, axis) for axis in self._axes_m]
        return np.stack(axes, axis=-1)


class PositionPredictor:
    """Predicts for one slot, with the motion model that the agents fly."""

    def __init__(
        self,
        paths: PathTable,
        uavs: Sequence[int],
        progress: Sequence[PathProgress],
        duration_s: float,
    ) -> None:
        self._paths = paths
        self._duration_s = duration_s
        self._rows = [
            (paths.starts_m[uav], paths.motions[uav].planned_m, so_far)
            for uav, so_far in zip(uavs, progress, strict=True)
        ]
        self._last: tuple[Floats, Floats] | None = None  # speeds, and the positions for them

    def of_rows(self, rows: Ints) -> "PositionPredictor":
        part = copy.copy(self)
        part._rows, part._last = [self._rows[row] for row in rows], None
        return part

    def positions_at(self, speeds_mps: Floats) -> Floats:
        """A decision's speeds are asked about several times in a row."""
        speeds, last = np.array(speeds_mps, dtype=float), self._last
        if not (last and np.array_equal(speeds, last[0])):
            last = self._last = speeds, self._work_out(speeds)
        return last[1].copy()

    def _work_out(self, speeds: Floats) -> Floats:
        by_row = speeds.reshape(len(self._rows), -1).tolist() if self._rows else []
        distances_m = [
            start_m + planned_m(progress, speed, self._duration_s)
            for (start_m, planned_m, progress), row in zip(self._rows, by_row, strict=True)
            for speed in row
        ]
        return self._paths.points_at(np.reshape(distances_m, speeds.shape))
