"""What a UAV can still fly on its battery. The BS and the agent both judge by this."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from uav2x_common.energy import Propulsion
from uav2x_common.geometry.limits import FlightLimits
from uav2x_common.geometry.motion import PathProgress, motion_along
from uav2x_common.geometry.path import FlightPath, Vector

DESCENT_MPS, TOUCHDOWN_S = 1.5, 20.0  # as ArduCopter lands by default: its last 10 m are slow
TURNING_S = 10.0  # to stop, and to speed up again
# The shares of the scenario's reserve that a UAV may spend: on a route that it sets out on, and
# before it gives that route up.
PLANNED_DIP, DEEPEST_DIP = 0.15, 0.25


def flight_s(route_m: Sequence[Vector], limits: FlightLimits) -> float:
    """Work out the time for a route, from rest to rest."""
    return motion_along(FlightPath(route_m), limits).time_to_go_s(PathProgress())


def landing_s(height_m: float, limits: FlightLimits) -> float:
    is_copter = limits.max_accel_mps2 is not None
    descent_mps = min(DESCENT_MPS, limits.max_speed_mps) if is_copter else DESCENT_MPS
    return max(height_m, 0.0) / descent_mps + TOUCHDOWN_S


@dataclass(frozen=True)
class Endurance:
    """One UAV's energy at one moment. With no battery, `left_j` is infinite."""

    propulsion: Propulsion
    limits: FlightLimits
    left_j: float
    reserve_j: float  # to land with. It covers the autopilot's battery failsafe too.
    usual_reserve_j: float  # the scenario's
    drain: float = 1.0  # the measured power over the model's

    @cached_property
    def hover_w(self) -> float:
        return self.power_w(0.0)

    @cached_property
    def most_w(self) -> float:
        return max(self.power_w(self.limits.max_speed_mps * step / 4) for step in range(5))

    def power_w(self, level_mps: float) -> float:
        return self.drain * self.propulsion.power_w(level_mps)

    def climbs_j(self, route_m: Sequence[Vector]) -> float:
        climbs_m = (max(end[2] - start[2], 0.0) for start, end in pairwise(route_m))
        return self.drain * self.propulsion.weight_n * sum(climbs_m)

    def route_j(self, route_m: Sequence[Vector]) -> float:
        """Work out a route's energy. A copter's climbs and corners take its greatest power."""
        top_mps, total_s = self.limits.max_speed_mps, flight_s(route_m, self.limits)
        cruise_s = total_s
        if self.limits.max_accel_mps2:
            cruise_s = sum(math.dist(a[:2], b[:2]) for a, b in pairwise(route_m)) / top_mps
        flight_j = self.power_w(top_mps) * cruise_s + self.most_w * (total_s - cruise_s)
        return flight_j + self.climbs_j(route_m)

    def spare_j(self, route_m: Sequence[Vector]) -> float:
        """Work out what is left over the reserve, after that route and a landing at its end."""
        landing_j = self.hover_w * landing_s(route_m[-1][2], self.limits)
        return self.left_j - self.reserve_j - landing_j - self.route_j(route_m)

    def can_fly(self, route_m: Sequence[Vector], dip: float = PLANNED_DIP) -> bool:
        return math.isinf(self.left_j) or self.spare_j(route_m) >= -dip * self.usual_reserve_j

    def can_set_out(self, route_m: Sequence[Vector]) -> bool:
        """Return whether to begin a route. A step aside is allowed, however low the battery."""
        return self.can_fly(route_m) or self.route_j(route_m) < self.most_w * TURNING_S

    def lasts(self, ahead_m: Sequence[Vector], time_s: float) -> bool:
        """Return whether it can fly that path for that long, and then land at its end."""
        return self.spare_j(ahead_m[-1:]) >= self.most_w * time_s + self.climbs_j(ahead_m)
