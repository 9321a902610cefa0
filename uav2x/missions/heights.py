"""Works out what a track's altitudes are measured from, and so where its ground is."""

from dataclasses import dataclass, replace
from statistics import median
from typing import Literal

from uav2x.missions.placing import NO_GROUND, UNUSUAL_HEIGHT_M
from uav2x.missions.track import Track
from uav2x_common.errors import InputError

AltitudeFrom = Literal["takeoff", "sea"]
GROUND_M = 3.0  # how far a reading on the ground may wander
AT_REST_DEG = 3e-5  # about 3 m
RESTING_ROWS = 5
USUAL_CEILING_M = 120.0  # Few flights stay higher than this all the way.
NEAR_THE_SITE_M = 30.0
AT_THE_SITE_M = 10.0  # the usual error of a GPS altitude
SETTLE = 'To settle it, set `altitude_from = "takeoff"` or "sea" for this UAV'


@dataclass(frozen=True)
class Ground:
    """The ground under a track. `reading_m` is what the altitudes would read there."""

    reading_m: float
    text: str  # what was taken, and why
    is_guess: bool = False
    is_above_sea: bool = False


def find_ground(
    track: Track,
    site_m: float | None,
    told: AltitudeFrom | None,
    highest_m: float = UNUSUAL_HEIGHT_M,
) -> Ground:
    """Find the ground under a track. `site_m` is the altitude of the site, if that is known.

    A log that never rests on the ground is guessed to be above sea level only if it stays over
    `highest_m`. A planned mission with times looks like a log, and must not be lowered on a guess.
    """
    datum, source = told or track.datum, track.source
    if track.datum == "none":
        raise InputError(f"{source}. Set `height_m` for this UAV, to fly it at one height")
    if datum == "takeoff" or not track.is_geodetic:
        return Ground(0.0, f"{source} is taken as the height over the take-off point")
    if datum == "terrain":
        return Ground(0.0, f"{source} is above the terrain, and is read as above flat ground", True)
    if told == "sea" and site_m is not None and track.datum != "ellipsoid":
        return Ground(site_m, f"{source} is taken as over a ground at {site_m:g} m", False, True)
    if track.datum == "ellipsoid":
        return _ground_above_ellipsoid(track, site_m)
    if datum == "sea":
        return _ground_above_sea(track, site_m)
    return _ground_of_unknown_datum(track, site_m, highest_m)


def _ground_above_ellipsoid(track: Track, site_m: float | None) -> Ground:
    if (resting_m := resting_reading_m(track)) is not None:
        return _ground_at_rest(f"{track.source} is above the ellipsoid", resting_m, None)
    ground = _ground_above_sea(track, site_m)
    doubt = "In truth it is above the ellipsoid, which is up to 100 m from the geoid"
    return replace(ground, text=f"{ground.text}. {doubt}", is_guess=True)


def _ground_at_rest(text: str, resting_m: float, site_m: float | None) -> Ground:
    text += f", and the log starts on the ground at {resting_m:g} m"
    if site_m is None or abs(resting_m - site_m) < AT_THE_SITE_M:
        return Ground(resting_m, text, False, True)
    text += f', though the site is at {site_m:g} m. If that is a hover, set `altitude_from = "sea"`'
    return Ground(resting_m, text, True, True)


def _ground_above_sea(track: Track, site_m: float | None) -> Ground:
    text = f"{track.source} is above sea level"
    if (resting_m := resting_reading_m(track)) is not None:
        return _ground_at_rest(text, resting_m, site_m)
    if site_m is not None:
        return Ground(site_m, f"{text}, over a ground at {site_m:g} m", False, True)
    if not track.may_guess_ground:
        raise InputError(f"{track.places[0]}: {NO_GROUND}")
    lowest_m = min(point[2] for point in track.points)
    text += f", and its lowest point, {lowest_m:g} m, is taken as the ground"
    return Ground(lowest_m, f"{text}. If the ground is lower, set site.origin", True, True)


def _ground_of_unknown_datum(track: Track, site_m: float | None, highest_m: float) -> Ground:
    first_m, altitudes_m = track.points[0][2], [point[2] for point in track.points]
    as_height = f"{track.source} is taken as the height over the take-off point"
    doubt = f"the file does not say what {track.source} is measured from"
    if track.is_log and abs(first_m) <= GROUND_M:
        return Ground(0.0, f"{as_height}, because it starts near 0")
    if (resting_m := resting_reading_m(track)) is not None:
        is_at_site = site_m is not None and abs(resting_m - site_m) < AT_THE_SITE_M
        if is_at_site or resting_m > USUAL_CEILING_M:
            return _ground_at_rest(f"{track.source} is taken as above sea level", resting_m, site_m)
        if altitudes_m[-1] < resting_m + GROUND_M:  # It comes back down, as to a landing.
            text = f"{doubt}. The log starts and ends at {resting_m:g} m, taken as the ground"
            return Ground(resting_m, f"{text}. {SETTLE}", True, True)
    if track.is_log and min(altitudes_m) > highest_m:
        starts_at_site = site_m is not None and first_m > site_m - NEAR_THE_SITE_M
        starts_lowest = first_m < min(altitudes_m) + GROUND_M < max(altitudes_m)
        if starts_at_site or starts_lowest:
            ground_m = site_m if site_m is not None and starts_at_site else first_m
            text = f"{doubt}. It is taken as above sea level, with the ground at {ground_m:g} m"
            return Ground(ground_m, f"{text}. {SETTLE}", True, True)
    if track.is_log or min(altitudes_m) > USUAL_CEILING_M:
        text = f"{doubt}. It starts at {first_m:g} m, and is taken as over the take-off point"
        return Ground(0.0, f"{text}. {SETTLE}", True)
    return Ground(0.0, as_height)


def resting_reading_m(track: Track) -> float | None:
    """Return the first reading of a log that rests and then climbs. A hover's would end lower."""
    first, start = track.points[0], track.points[:RESTING_ROWS]
    if not track.is_log or len(start) < RESTING_ROWS:
        return None
    if any(max(abs(p[0] - first[0]), abs(p[1] - first[1])) > AT_REST_DEG for p in start):
        return None
    resting_m, altitudes_m = median(p[2] for p in start), [point[2] for point in track.points]
    is_level = all(abs(point[2] - resting_m) < GROUND_M / 2 for point in start)
    ends_no_lower = altitudes_m[-1] > resting_m - 2 * GROUND_M
    climbs = max(altitudes_m) > resting_m + GROUND_M
    return resting_m if is_level and ends_no_lower and climbs else None
