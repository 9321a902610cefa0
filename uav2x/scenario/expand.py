"""Step 2, expand: fills in all that a scenario leaves to a draw, a mission file or a default."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from protocol.common.errors import InputError
from protocol.fields import Clock
from protocol.geometry.motion import Motion, PathProgress, motion_along
from protocol.geometry.path import FlightPath, Vector
from protocol.geometry.site import Site
from protocol.messages import Limits
from radio_channel.medium import Medium
from uav2x.missions import read_mission
from uav2x.missions.route import trace_route
from uav2x.scenario.radio import build_medium
from uav2x.scenario.random_swarm import draw_cus, draw_uavs
from uav2x.scenario.schema import DEFAULT_ORIGIN, Scenario, Uav


@dataclass(frozen=True)
class Expansion:
    """A scenario that lists every UAV, path and CU, with the models that the later steps share."""

    scenario: Scenario
    warnings: list[str]
    drawn_in: Medium | None = None  # the medium, if drawing the swarm has already built it

    @cached_property
    def medium(self) -> Medium:
        """Built on first use, so that a host of vehicles needs no user's channel model."""
        return self.drawn_in or build_medium(self.scenario)

    @property
    def site(self) -> Site:
        return Site(self.scenario.site.origin or DEFAULT_ORIGIN)

    @property
    def sense_bytes(self) -> int:
        """What each UAV senses in a slot."""
        return round(self.scenario.sensing.rate_bps * self.scenario.slot_s / 8)

    @cached_property
    def limits(self) -> dict[int, Limits]:
        return {uav.id: _limits(self.scenario, uav) for uav in self.scenario.uav}

    @cached_property
    def motions(self) -> dict[int, Motion]:
        return {
            uav.id: motion_along(FlightPath(uav.path), self.limits[uav.id])
            for uav in self.scenario.uav
        }

    @cached_property
    def homes_m(self) -> dict[int, Vector]:
        """Where each copter stands before its take-off. An `ideal` UAV has no such place."""
        return {
            uav.id: (*(uav.home_m or uav.path[0][:2]), 0.0)
            for uav in self.scenario.uav
            if _is_copter(self.scenario, uav)
        }

    def least_slots(self, uav: int) -> int:
        """The fewest in which it can fly its path."""
        least_s = self.motions[uav].time_to_go_s(PathProgress())
        return math.ceil(least_s / self.scenario.slot_s - 1e-9)


def expand(scenario: Scenario, clock: Clock = "lockstep") -> Expansion:
    """`clock` applies if the scenario names none. An expanded scenario expands to itself."""
    warnings: list[str] = []
    scenario = _with_missions_traced(scenario, warnings)
    if not (scenario.uav or scenario.cu):
        scenario = scenario.model_copy(update={"cu": draw_cus(scenario)})
    medium = None if scenario.uav else build_medium(scenario)
    uavs = draw_uavs(scenario, medium, warnings) if medium else scenario.uav
    if any(uav.external for uav in uavs):
        clock = "realtime"
    update = {"clock": scenario.clock or clock, "uav": sorted(uavs, key=lambda uav: uav.id)}
    return Expansion(scenario.model_copy(update=update), warnings, medium)


def _is_copter(scenario: Scenario, uav: Uav) -> bool:
    return scenario.vehicle != "ideal" or uav.external


def _limits(scenario: Scenario, uav: Uav) -> Limits:
    flight, inertial = scenario.flight, _is_copter(scenario, uav)
    return Limits(
        max_speed_mps=flight.max_speed_mps,
        max_accel_mps2=flight.max_accel_mps2 if inertial else None,
        max_climb_mps=flight.max_climb_mps if inertial else None,
        max_descent_mps=flight.max_descent_mps if inertial else None,
        max_height_m=scenario.safety.max_height_m,
        fence=uav.fence or scenario.safety.fence or (),
    )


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
