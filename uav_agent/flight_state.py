"""What an agent stores of its flight, so that a restarted agent can continue it."""

from msgspec import Struct

from protocol.fields import Phase
from protocol.messages import Course
from uav2x_common.geometry.path import ZERO, Vector


class HeldWay(Struct):
    """A way down, as in the protocol. A new course can make its route longer than that allows."""

    number: int
    route_m: tuple[Vector, ...]
    from_m: float | None
    wait_m: float | None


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
    way: HeldWay | None = None  # until the UAV flies it to its end, and takes no other
    reset_m: Vector = ZERO  # how far the autopilot's position has jumped in flight
    gps_offset_m: float | None = None  # the autopilot's altitude less the GPS's, at the take-off
    charge: float | None = None  # the share of the battery that is left, by the agent's own count
    full_v: float | None = None  # the voltage of a full pack
    battery_percent: int | None = None  # the autopilot's figure at that time
    breach: str = ""  # the first time that the vehicle broke a limit
