"""The position target that the agent streams to the autopilot."""

import math
from typing import NamedTuple

from uav2x_common.geometry.path import Vector, moved, scaled


class Target(NamedTuple):
    """A position, a velocity and an acceleration, each east, north and up."""

    position_m: Vector
    velocity_mps: Vector
    acceleration_mps2: Vector

    def eased(self, max_speed_mps: float, held_s: float) -> "Target":
        """Cut the acceleration to what could be held that long within the speed limit."""
        speed_mps = math.hypot(*self.velocity_mps)
        gain_mps = math.hypot(*moved(self.velocity_mps, self.acceleration_mps2, held_s)) - speed_mps
        room_mps = max(max_speed_mps - speed_mps, 0.0)
        if gain_mps <= room_mps:
            return self
        return self._replace(acceleration_mps2=scaled(self.acceleration_mps2, room_mps / gain_mps))
