"""A mission as its file gives it, before jumps and frames are worked out."""

from dataclasses import dataclass, field
from pathlib import Path

from protocol.common.errors import InputError
from protocol.fields import MAX_PATH_POINTS
from protocol.geometry.path import Vector

MAX_ITEMS = MAX_PATH_POINTS

# MAV_CMD
WAYPOINT, RETURN_TO_LAUNCH, LAND, TAKEOFF, SPLINE, DO_JUMP = 16, 20, 21, 22, 82, 177
# MAV_FRAME
ABOVE_SEA, ABOVE_HOME, ABOVE_TERRAIN = (0, 5), (3, 6), (10, 11)
SITE_FRAME = -1  # ours: east, north and up in place of latitude, longitude and altitude

LatLon = tuple[float, float]


@dataclass(frozen=True)
class Item:
    """One MAVLink mission item, or one row of a CSV."""

    place: str  # where it is in the file, for messages
    command: int
    frame: int
    coordinates: Vector
    label: int | None = None  # what a DO_JUMP calls it
    params: tuple[float, float] = (0.0, 0.0)
    literal: bool = False  # Zeros are zeros, and do not mean "here" as in MAVLink.


@dataclass(frozen=True)
class Home:
    """Where the mission takes off. Its altitude is above sea level, if the file gives it."""

    latitude_deg: float
    longitude_deg: float
    altitude_m: float | None

    def __post_init__(self) -> None:
        altitude_m = self.altitude_m or 0.0
        if abs(self.latitude_deg) > 85 or abs(self.longitude_deg) > 180:
            raise InputError(
                f"{self.latitude_deg:g}, {self.longitude_deg:g} is not a latitude within 85 "
                "degrees and a longitude within 180"
            )
        if not -1000 <= altitude_m <= 10_000:
            raise InputError(f"home cannot be at {altitude_m:g} m above sea level")

    @property
    def origin(self) -> Vector:
        return self.latitude_deg, self.longitude_deg, self.altitude_m or 0.0


@dataclass(frozen=True)
class Zone:
    """A polygon, or a circle around its one corner."""

    inclusion: bool
    corners: list[LatLon]
    radius_m: float = 0.0


@dataclass
class MissionFile:
    """All that one file holds."""

    items: list[Item]
    home: Home | None
    zones: list[Zone] = field(default_factory=list)
    file: Path = field(default_factory=Path)

    def __post_init__(self) -> None:
        """With no home, the first place that the mission flies to stands in."""
        if self.home and (self.home.latitude_deg or self.home.longitude_deg):
            return
        self.home = None
        for item in self.items:
            if item.command < 100 and item.frame != SITE_FRAME and any(item.coordinates[:2]):
                try:
                    self.home = Home(*item.coordinates[:2], None)
                except InputError as error:
                    raise InputError(f"{item.place}: {error}") from None
                return


def check_count(count: int) -> None:
    if count > MAX_ITEMS:
        raise InputError(f"more than the limit of {MAX_ITEMS} items")
