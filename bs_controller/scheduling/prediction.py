"""Where each UAV will be at the slot's end, as a function of its speed."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from protocol.geometry.motion import Motion, PathProgress
from radio_channel.arrays import Floats, Ints


class Flying(NamedTuple):
    uav: int
    motion: Motion
    progress: PathProgress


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

    def __init__(self, paths: PathTable, rows: Sequence[Flying], duration_s: float) -> None:
        self.rows = rows
        self.duration_s = duration_s
        self._paths = paths
        self._last: tuple[Floats, Floats] | None = None  # speeds, and the positions for them

    def of_rows(self, rows: Ints) -> "PositionPredictor":
        return PositionPredictor(self._paths, [self.rows[row] for row in rows], self.duration_s)

    def with_motions(self, motions: Mapping[int, Motion]) -> "PositionPredictor":
        """By row."""
        rows = [
            one._replace(motion=motions.get(row, one.motion)) for row, one in enumerate(self.rows)
        ]
        return PositionPredictor(self._paths, rows, self.duration_s)

    def positions_at(self, speeds_mps: Floats) -> Floats:
        """A decision's speeds are asked about several times in a row."""
        speeds, last = np.array(speeds_mps, dtype=float), self._last
        if not (last and np.array_equal(speeds, last[0])):
            last = self._last = speeds, self._work_out(speeds)
        return last[1].copy()

    def _work_out(self, speeds: Floats) -> Floats:
        if not self.rows:
            return np.zeros((*speeds.shape, 3))
        by_row = speeds.reshape(len(self.rows), -1).tolist()
        along_m = [
            [motion.planned_m(progress, speed, self.duration_s) for speed in row]
            for (_, motion, progress), row in zip(self.rows, by_row, strict=True)
        ]
        starts_m = np.array([[self._paths.starts_m[one.uav]] for one in self.rows])
        points_m = self._paths.points_at(starts_m + along_m)
        for row, (uav, motion, _) in enumerate(self.rows):
            if motion is not self._paths.motions[uav]:  # It has been steered off the table's path.
                points_m[row] = [motion.path.point_at(at_m) for at_m in along_m[row]]
        return points_m.reshape(*speeds.shape, 3)
