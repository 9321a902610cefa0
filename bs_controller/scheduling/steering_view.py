"""What a scheduler needs to steer. It has it as `view.steering`."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bs_controller.axes import ByUav, Table
from bs_controller.safety.energy_budget import EnergyBudget
from bs_controller.safety.route_check import RouteCheck
from bs_controller.uav_state import Flying
from protocol.fields import MAX_ROUTE_POINTS
from radio_channel.arrays import Bools, Floats
from uav2x_common.geometry.fence import Corner
from uav2x_common.geometry.motion import Motion
from uav2x_common.geometry.path import Vector
from uav2x_common.settings import MAX_RANGE_M


@dataclass(frozen=True, eq=False)
class SteeringView(Table):
    """Answers questions about routes, from what the BS knew at the start of the slot."""

    check: RouteCheck
    rows: ByUav[tuple[Flying, ...]]
    refusals: ByUav[tuple[str | None, ...]]  # why its last route was not taken up, if it was not
    turning_back: Mapping[int, bool]  # as `Descents.turning_back` gives it

    @property
    def time_left_s(self) -> float:
        return self.check.time_left_s

    @property
    def can_steer(self) -> Bools:
        return np.array([one.uav in self.check.steerable for one in self.rows], dtype=bool)

    @property
    def remaining_m(self) -> Floats:
        return np.array([one.motion.path.length_m - one.progress.distance_m for one in self.rows])

    def path_ahead_m(self, row: int) -> Floats:
        """List the points from about where the UAV is, to its last one."""
        return np.array(self.rows[row].ahead_m())

    def turning_point_m(self, row: int) -> Floats:
        return np.array(self.check.turning_point_m(self.rows[row]))

    def fence_m(self, row: int) -> tuple[Corner, ...]:
        """List the corners of its fence, east and north. There are none with no fence."""
        return self.check.config.missions[self.rows[row].uav].limits.fence

    def budget(self, row: int) -> EnergyBudget:
        return self.check.budget(self.rows[row])

    def spare_energy_j(self, row: int) -> float:
        """Work out what it may use on the way to its last point, without being sent home."""
        return self.budget(row).spare_for_route_j(self.time_left_s)

    def refusal(self, row: int, route_m: ArrayLike) -> str | None:
        """Say why the BS would refuse that route, or return None if it would pass it on."""
        found = self.check.check(self.rows[row], as_route(route_m))
        return found if isinstance(found, str) else None

    def motion_on(self, row: int, route_m: ArrayLike) -> Motion:
        """Return the motion on that route, or on the present path if the BS would refuse it."""
        return self.check.motion_on(self.rows[row], as_route(route_m))


def as_route(points_m: ArrayLike) -> list[Vector]:
    """Convert a list of places. Raises ValueError or TypeError for anything else."""
    array_m = np.atleast_2d(np.asarray(points_m, dtype=float))
    if not array_m.size:
        return []
    if array_m.ndim != 2 or array_m.shape[1] != 3:
        raise ValueError(f"its shape is {array_m.shape}, and not (points, 3)")
    if len(array_m) > MAX_ROUTE_POINTS:
        raise ValueError(f"it has over {MAX_ROUTE_POINTS} points")
    if not (np.abs(array_m) <= MAX_RANGE_M).all():
        raise ValueError(f"a coordinate is NaN, or over {MAX_RANGE_M} m")
    return [(east_m, north_m, up_m) for east_m, north_m, up_m in array_m.tolist()]
