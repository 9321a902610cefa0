"""What a scheduler needs to steer. It has it as `view.steering`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bs_controller.safety.flight_routes import FlightRoutes
from bs_controller.scheduling.prediction import Flying
from protocol.fields import MAX_ROUTE_POINTS
from radio_channel.arrays import Bools, Floats, Ints
from uav2x_common.geometry.fence import Corner
from uav2x_common.geometry.motion import Motion
from uav2x_common.geometry.path import Vector
from uav2x_common.settings import MAX_RANGE_M


@dataclass(frozen=True, eq=False)
class SteeringView:
    """Rows are those of the view's UAVs. Use it only in its own slot."""

    router: FlightRoutes
    rows: Sequence[Flying]
    time_left_s: float  # to reach the last point
    refusals: tuple[str | None, ...]  # why each UAV's last route was not taken up, if it was not

    def of_rows(self, rows: Ints) -> "SteeringView":
        refusals = tuple(self.refusals[row] for row in rows)
        return SteeringView(
            self.router, [self.rows[row] for row in rows], self.time_left_s, refusals
        )

    @property
    def can_steer(self) -> Bools:
        return np.array([self.router.can_steer(one.uav) for one in self.rows], dtype=bool)

    @property
    def remaining_m(self) -> Floats:
        return np.array([one.motion.path.length_m - one.progress.distance_m for one in self.rows])

    def path_ahead_m(self, row: int) -> Floats:
        """From about where the UAV is, to its last point."""
        _, motion, progress = self.rows[row]
        return np.array(motion.path.between(progress.distance_m, motion.path.length_m))

    def turning_point_m(self, row: int) -> Floats:
        return np.array(self.router.turning_point_m(self.rows[row].uav))

    def fence_m(self, row: int) -> tuple[Corner, ...]:
        """Its corners, east and north. Empty with no fence."""
        return self.router.fence_m(self.rows[row].uav)

    def spare_energy_j(self, row: int) -> float:
        """What it may use on the way to its last point, and not be sent home before it is there."""
        return self.router.batteries.spare_for_route_j(self.rows[row].uav, self.time_left_s)

    def refusal(self, row: int, route_m: ArrayLike) -> str | None:
        """Why the BS would refuse that route, or None if it would pass it on."""
        found = self.router.check(self.rows[row].uav, as_route(route_m), self.time_left_s)
        return found if isinstance(found, str) else None

    def motion_on(self, row: int, route_m: ArrayLike) -> Motion:
        """On that route, or on the present path if the BS would refuse it."""
        found = self.router.check(self.rows[row].uav, as_route(route_m), self.time_left_s)
        return self.rows[row].motion if isinstance(found, str) else found.motion


def as_route(points_m: ArrayLike) -> list[Vector]:
    """Raises ValueError, or TypeError, for what is not a list of places."""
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
