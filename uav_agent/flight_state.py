"""What an agent stores of its flight, so that a restarted agent can continue it."""

from msgspec import Struct

from protocol.fields import Phase
from protocol.messages import Course
from uav2x_common.geometry.path import Vector


class FlightState(Struct):
    """The state of a flight, stored whenever its phase changes, and at each poll."""

    phase: Phase = "waiting"
    status: str = ""
    progress_m: float = 0.0
    # Where it took off. `up` is how far over the site's origin the autopilot put the ground there.
    home_m: Vector | None = None
    has_flown: bool = False
    system_id: int | None = None  # of the vehicle that it took off with
    goes_home: bool = True  # whether a landing is at home, and not where the UAV is
    landing_route_m: tuple[Vector, ...] = ()  # It lands under the last point.
    is_route_assigned: bool = False  # whether that route is from the BS
    course: Course | None = None  # which has replaced the mission's path
    trail_m: tuple[Vector, ...] = ()  # a way from the mission's first point to the course's
