"""Replaces each UAV's mission file with the path that it gives, and settles the site's origin."""

from dataclasses import replace
from pathlib import Path

from uav2x.missions import read_mission
from uav2x.missions.heights import Ground, find_ground
from uav2x.missions.items import Home, MissionFile
from uav2x.missions.placing import Route
from uav2x.missions.route import trace_route
from uav2x.missions.track import Track
from uav2x.missions.track_route import trace_track
from uav2x.scenario.schema import DEFAULT_ORIGIN, Scenario, Uav, is_copter
from uav2x_common.errors import errors_in
from uav2x_common.geometry.routes import LOWEST_FLOWN_M, at_height
from uav2x_common.geometry.site import Site

TOLERANCE_M = 1.0
MISSION_KEYS = ("mission", "altitude_from", "height_m", "tolerance_m")


def with_missions_traced(scenario: Scenario, as_read: bool) -> tuple[Scenario, dict[int, Route]]:
    """Trace the missions. `as_read` keeps a log's ground points, which a copter could not fly."""
    with errors_in(scenario.source):
        files = {uav.id: read_mission(Path(uav.mission)) for uav in scenario.uav if uav.mission}
        site, site_m = _site(scenario, files)
        routes, uavs = {}, []
        for uav in scenario.uav:
            if file := files.get(uav.id):
                is_raised = is_copter(scenario, uav) and not as_read
                with errors_in(str(uav.mission)):
                    route = _trace(file, uav, site, site_m, LOWEST_FLOWN_M if is_raised else 0.0)
                if uav.tolerance_m is not None and not (isinstance(file, Track) and file.is_log):
                    route.warnings.append("`tolerance_m` has no effect, as this is no flight log")
                route.warnings = [f"{uav.mission}: {warning}" for warning in route.warnings]
                routes[uav.id] = route
                update = {"path": route.points, "fence": uav.fence or route.fence}
                uav = uav.model_copy(update=dict.fromkeys(MISSION_KEYS) | update)
            uavs.append(uav)
    origin = scenario.site.model_copy(update={"origin": site.origin})
    return scenario.model_copy(update={"uav": uavs, "site": origin}), routes


def _site(scenario: Scenario, files: dict[int, MissionFile | Track]) -> tuple[Site, float | None]:
    """Settle the site, and the ground's altitude if the scenario or a mission's home gives it."""
    if origin := scenario.site.origin:
        return Site(origin), origin[2]
    for uav in scenario.uav:
        if file := files.get(uav.id):
            with errors_in(str(uav.mission)):
                home = _home_of_track(file, uav) if isinstance(file, Track) else file.home
            if home:
                return Site(home.origin), None if isinstance(file, Track) else home.known_altitude_m
    return Site(DEFAULT_ORIGIN), None


def _home_of_track(track: Track, uav: Uav) -> Home | None:
    ground = None if uav.height_m else find_ground(track, None, uav.altitude_from)
    return track.home(ground.reading_m if ground and ground.is_above_sea else None)


def _trace(
    file: MissionFile | Track, uav: Uav, site: Site, site_m: float | None, lowest_m: float
) -> Route:
    if isinstance(file, MissionFile):
        route = trace_route(file, site, knows_altitude=site_m is not None)
        if uav.altitude_from:
            route.warnings.append("`altitude_from` has no effect, as each item names its own frame")
        if uav.height_m:
            route.points = tuple(at_height(point, uav.height_m) for point in route.points)
            route.notes.append(f"it is flown at {uav.height_m:g} m")
        return route
    if uav.height_m:
        file = replace(file, points=[at_height(point, uav.height_m) for point in file.points])
        ground = Ground(0.0, f"it is flown at {uav.height_m:g} m")
    else:
        ground = find_ground(file, site_m, uav.altitude_from)
    tolerance_m = TOLERANCE_M if uav.tolerance_m is None else uav.tolerance_m
    return trace_track(file, site, ground, tolerance_m, lowest_m)
