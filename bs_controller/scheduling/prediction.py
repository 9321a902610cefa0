"""Where each UAV will be at the slot's end, as a function of its speed."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from bs_controller.uav_state import Flying
from radio_channel.arrays import Floats, LastResult
from radio_channel.channel import Selection
from uav2x_common.geometry.motion import Motion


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
        points_m = np.empty((*distances_m.shape, 3))
        for axis, values_m in enumerate(self._axes_m):
            points_m[..., axis] = np.interp(distances_m, self._distances_m, values_m)
        return points_m


class PositionPredictor:
    """Predicts for one slot, with the motion model that the agents fly."""

    def __init__(self, paths: PathTable, rows: Sequence[Flying], duration_s: float) -> None:
        self.rows = rows
        self.duration_s = duration_s
        self._paths = paths
        self._last = LastResult()  # A decision's speeds are asked about several times in a row.

    def select(self, rows: Selection) -> "PositionPredictor":
        kept = [self.rows[row] for row in rows["uav"].tolist()]
        return PositionPredictor(self._paths, kept, self.duration_s)

    def with_motions(self, motions: Mapping[int, Motion]) -> "PositionPredictor":
        """Put some UAVs, given by their IDs, on other paths."""
        rows = [one._replace(motion=motions.get(one.uav, one.motion)) for one in self.rows]
        return PositionPredictor(self._paths, rows, self.duration_s)

    def positions_at(self, speeds_mps: Floats) -> Floats:
        return self._last.of(self._work_out, np.asarray(speeds_mps, dtype=float)).copy()

    @cached_property
    def _places_m(self) -> Floats:
        """Three columns: where each path starts in the table, the progress, and its length."""
        starts_m = self._paths.starts_m
        rows = [
            (starts_m[one.uav], one.progress.distance_m, one.motion.path.length_m)
            for one in self.rows
        ]
        return np.array(rows).T[..., None]

    def _work_out(self, speeds: Floats) -> Floats:
        if not self.rows:
            return np.zeros((*speeds.shape, 3))
        by_row = speeds.reshape(len(self.rows), -1)
        starts_m, now_m, lengths_m = self._places_m
        # As `Motion.planned_m`, for all the points at once.
        along_m = np.minimum(now_m + by_row * self.duration_s, lengths_m)
        for row, (_, motion, progress, _, _) in enumerate(self.rows):
            if type(motion) is not Motion:
                along_m[row] = [
                    motion.planned_m(progress, speed, self.duration_s)
                    for speed in by_row[row].tolist()
                ]
        points_m = self._paths.points_at(starts_m + along_m)
        for row, (uav, motion, _, _, _) in enumerate(self.rows):
            if motion is not self._paths.motions[uav]:  # It has been steered off the table's path.
                points_m[row] = [motion.path.point_at(at_m) for at_m in along_m[row].tolist()]
        return points_m.reshape(*speeds.shape, 3)
