"""The site frame: metres east and north of the BS's foot on WGS 84, and metres above it.

`up` is a difference of altitudes, so level flight keeps one height over the whole cell. pymap3d
would do this too, but it loads numpy wherever numpy is installed, and the agent must stay small.
"""

import math

from uav2x_common.geometry.path import Vector, difference, dot

EQUATOR_RADIUS_M = 6_378_137.0
ECCENTRICITY_SQUARED = 6.69437999014e-3


class Site:
    """Converts between that frame and latitude, longitude and altitude."""

    def __init__(self, origin: Vector) -> None:
        """Set the `origin`: latitude and longitude in degrees, and metres above sea level."""
        self.origin = origin
        latitude, longitude = math.radians(origin[0]), math.radians(origin[1])
        self._centre = self._earth_centred(origin[0], origin[1])
        self._east = (-math.sin(longitude), math.cos(longitude), 0.0)
        self._north = (
            -math.sin(latitude) * math.cos(longitude),
            -math.sin(latitude) * math.sin(longitude),
            math.cos(latitude),
        )

    def to_local(self, latitude_deg: float, longitude_deg: float, altitude_m: float) -> Vector:
        offset = difference(self._earth_centred(latitude_deg, longitude_deg), self._centre)
        return dot(offset, self._east), dot(offset, self._north), altitude_m - self.origin[2]

    def to_geodetic(self, position_m: Vector) -> Vector:
        latitude_deg, longitude_deg, altitude_m = self.origin
        east_error_m, north_error_m = position_m[:2]
        for _ in range(20):
            latitude_deg += math.degrees(north_error_m / EQUATOR_RADIUS_M)
            parallel_m = EQUATOR_RADIUS_M * math.cos(math.radians(latitude_deg))
            longitude_deg += math.degrees(east_error_m / parallel_m)
            east_m, north_m, _up_m = self.to_local(latitude_deg, longitude_deg, altitude_m)
            east_error_m, north_error_m = position_m[0] - east_m, position_m[1] - north_m
            if abs(east_error_m) + abs(north_error_m) < 1e-3:
                break
        return latitude_deg, (longitude_deg + 180) % 360 - 180, altitude_m + position_m[2]

    def range_m(self, latitude_deg: float, longitude_deg: float) -> float:
        """Measure the ground distance from the origin, even on the far side of the Earth."""
        chord_m = math.dist(self._earth_centred(latitude_deg, longitude_deg), self._centre)
        return 2 * EQUATOR_RADIUS_M * math.asin(min(chord_m / (2 * EQUATOR_RADIUS_M), 1.0))

    def _earth_centred(self, latitude_deg: float, longitude_deg: float) -> Vector:
        latitude, longitude = math.radians(latitude_deg), math.radians(longitude_deg)
        normal_m = EQUATOR_RADIUS_M / math.sqrt(1 - ECCENTRICITY_SQUARED * math.sin(latitude) ** 2)
        from_axis_m = (normal_m + self.origin[2]) * math.cos(latitude)
        return (
            from_axis_m * math.cos(longitude),
            from_axis_m * math.sin(longitude),
            (normal_m * (1 - ECCENTRICITY_SQUARED) + self.origin[2]) * math.sin(latitude),
        )
