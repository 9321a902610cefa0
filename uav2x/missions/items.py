"""A mission as its file gives it, before jumps and frames are worked out."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from protocol.fields import MAX_PATH_POINTS
from uav2x_common.errors import InputError, errors_in
from uav2x_common.geometry.path import Vector

MAX_ITEMS = MAX_PATH_POINTS
MAX_NAMED = 5  # places in one warning

# MAV_CMD
WAYPOINT, RETURN_TO_LAUNCH, LAND, TAKEOFF, SPLINE, DO_JUMP = 16, 20, 21, 22, 82, 177
# MAV_FRAME
ABOVE_SEA, ABOVE_HOME, ABOVE_TERRAIN = (0, 5), (3, 6), (10, 11)
NO_FRAME = 2  # for commands that have no position

LatLon = tuple[float, float]


@dataclass(frozen=True)
class Item:
    """One MAVLink mission item."""

    place: str  # where it is in the file, for messages
    command: int
    frame: int
    coordinates: Vector
    label: int | None = None  # what a DO_JUMP calls it
    params: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class Home:
    """Where the mission takes off. Its altitude is above sea level, if the file gives it."""

    latitude_deg: float
    longitude_deg: float
    altitude_m: float | None

    def __post_init__(self) -> None:
        if abs(self.latitude_deg) > 85 or abs(self.longitude_deg) > 180:
            raise InputError(
                f"{self.latitude_deg:g}, {self.longitude_deg:g} is not a latitude within 85 "
                "degrees and a longitude within 180"
            )

    @property
    def known_altitude_m(self) -> float | None:
        """The altitude, or None if no ground has it, as when a tool has written centimetres."""
        is_ground = self.altitude_m is not None and -1000 <= self.altitude_m <= 10_000
        return self.altitude_m if is_ground else None

    @property
    def origin(self) -> Vector:
        return self.latitude_deg, self.longitude_deg, self.known_altitude_m or 0.0


@dataclass(frozen=True)
class Zone:
    """A polygon, or a circle around its one corner."""

    inclusion: bool
    corners: list[LatLon]
    radius_m: float = 0.0


@dataclass
class MissionFile:
    """All that a waypoint list or a plan holds."""

    items: list[Item]
    home: Home | None
    zones: list[Zone] = field(default_factory=list)
    flies_to_take_off: bool = False  # PX4 does, and ArduCopter takes off where it stands.

    def __post_init__(self) -> None:
        """Take the first place that the mission flies to as its home, if it has none."""
        if self.home and (self.home.latitude_deg or self.home.longitude_deg):
            return
        self.home = None
        for item in self.items:
            if item.command < 100 and any(item.coordinates[:2]):
                with errors_in(item.place):
                    self.home = Home(*item.coordinates[:2], None)
                return


def not_a_path(corners: int, circles: int, rally_points: int) -> str:
    counts = {"corner": corners, "circle": circles, "rally point": rally_points}
    parts = [f"{count} {name}{'s' * (count > 1)}" for name, count in counts.items() if count]
    kind = "a geofence" if corners or circles else "a list"
    return f"this is {kind} of {' and '.join(parts)}, and not a mission"


def name_places(places: Sequence[str]) -> str:
    more = f", and {len(places) - MAX_NAMED} more" if len(places) > MAX_NAMED else ""
    return ", ".join(places[:MAX_NAMED]) + more


def check_count(count: int) -> None:
    if count > MAX_ITEMS:
        raise InputError(f"more than the limit of {MAX_ITEMS} items")
