"""Turns a scenario into one that depends on no draw, mission file or default of a command."""

from pathlib import Path

from protocol.common.errors import InputError
from protocol.fields import Clock
from protocol.geometry.site import Site
from uav2x.missions import read_mission
from uav2x.missions.route import trace_route
from uav2x.scenario.radio import make_medium
from uav2x.scenario.random_swarm import draw_cus, draw_uavs
from uav2x.scenario.schema import DEFAULT_ORIGIN, Scenario


def resolve(scenario: Scenario, clock: Clock = "lockstep") -> tuple[Scenario, list[str]]:
    """The resolved scenario, and warnings. `clock` applies if the scenario names none."""
    warnings: list[str] = []
    scenario = _with_missions_traced(scenario, warnings)
    if not scenario.uav:
        uavs = draw_uavs(scenario, make_medium(scenario), warnings)
        scenario = scenario.model_copy(
            update={"uav": uavs, "cu": scenario.cu or draw_cus(scenario)}
        )
    if any(uav.external for uav in scenario.uav):
        clock = "realtime"
    update = {"clock": scenario.clock or clock, "uav": sorted(scenario.uav, key=lambda uav: uav.id)}
    return scenario.model_copy(update=update), warnings


def site_of(scenario: Scenario) -> Site:
    return Site(scenario.site.origin or DEFAULT_ORIGIN)


def _with_missions_traced(scenario: Scenario, warnings: list[str]) -> Scenario:
    try:
        missions = {uav.id: read_mission(Path(uav.mission)) for uav in scenario.uav if uav.mission}
        homes = (mission.home for mission in missions.values() if mission.home)
        given = scenario.site.origin
        home = next(homes, None)
        site = Site(given or (home.origin if home else DEFAULT_ORIGIN))
        knows_altitude = bool(given) or (home is not None and home.altitude_m is not None)
        uavs = []
        for uav in scenario.uav:
            if uav.id in missions:
                route = trace_route(missions[uav.id], site, knows_altitude)
                warnings += route.warnings
                update = {"mission": None, "path": route.points, "fence": uav.fence or route.fence}
                uav = uav.model_copy(update=update)
            uavs.append(uav)
    except InputError as error:
        if str(error).startswith(scenario.source):
            raise
        raise InputError(f"{scenario.source}: {error}") from None
    origin = scenario.site.model_copy(update={"origin": site.origin})
    return scenario.model_copy(update={"uav": uavs, "site": origin})
