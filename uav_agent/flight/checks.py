"""The preflight checks: what `--check` prints, and what the agent makes sure of before arming."""

import math
from collections.abc import Iterator

from uav2x_common.geometry.path import FlightPath, Vector
from uav2x_common.geometry.routes import at_height, level_route
from uav2x_common.geometry.site import Site
from uav2x_common.mavlink.copter_fence import Zone, read_zones
from uav_agent.autopilot.autopilot import Autopilot
from uav_agent.autopilot.download import Item
from uav_agent.autopilot.fence import AutopilotFence, Datums
from uav_agent.autopilot.telemetry import PositionEstimate
from uav_agent.flight.findings import Finding
from uav_agent.flight.limits import Envelope
from uav_agent.flight.locator import Locator
from uav_agent.flight.rtl import check_rtl
from uav_agent.flight.vehicle_checks import check_identity, check_vehicle

MAX_TRANSIT_M = 5000.0
LOWEST_PATH_M = 0.5
USUAL_ALTITUDE_ERROR_M = 10.0
UPDATE_S = 1.0
RECHECK_M = 1.0  # for a vehicle that is carried about
STEADY_S = 20.0
UNSTEADY = "positions have just had a gap. If that keeps happening, raise the baud rate"


class Checks:
    """Checks the vehicle, and the path if there is one."""

    def __init__(
        self, autopilot: Autopilot, locator: Locator, envelope: Envelope, path: FlightPath | None
    ) -> None:
        self._autopilot = autopilot
        self._locator = locator
        self._envelope = envelope
        self._path = path
        self._updated_s, self._has_read = -math.inf, False
        self._zones: tuple[tuple[Item, ...] | None, tuple[Zone, ...]] = None, ()
        # A long path takes long to check, so the last verdict is kept with what it depends on.
        self._verdict: tuple[Vector, AutopilotFence, Finding] | None = None

    def read_settings(self, is_on_the_ground: bool = True) -> None:
        """Keep the envelope in step with the autopilot, whose settings may change at any time."""
        autopilot, locator = self._autopilot, self._locator
        autopilot.read_settings(locator.now_s)
        if not is_on_the_ground and locator.now_s - self._updated_s < UPDATE_S and self._has_read:
            return
        self._updated_s, self._has_read = locator.now_s, autopilot.has_read_settings
        if (items := autopilot.fence_download.items) != self._zones[0]:
            self._zones = items, tuple(read_zones(items or (), locator.site))
        self._envelope.home_m = locator.home_m
        values, types = autopilot.parameters.values, autopilot.fence_types
        fence = AutopilotFence.read(values, types, self._zones[1], self._datums(), locator.site)
        self._envelope.autopilot_fence = fence

    def run(self) -> Iterator[Finding]:
        autopilot, locator = self._autopilot, self._locator
        yield (identity := check_identity(autopilot, locator.now_s))
        if identity.level != "ok":
            return
        if locator.now_s - locator.lost_s < STEADY_S:
            yield Finding("positions", "wait", UNSTEADY)
        yield from check_vehicle(autopilot, locator.now_s)
        if locator.estimate and autopilot.has_read_settings:
            yield check_rtl(autopilot, locator, self._envelope)
        if self._path and locator.estimate:
            yield self._check_altitude()
            if autopilot.has_read_settings:
                yield self._check_path(self._path, locator.estimate)

    def _datums(self) -> Datums:
        locator, telemetry = self._locator, self._autopilot.telemetry
        homes_m = [locator.on_site(telemetry.home)] if telemetry.home else []
        if not (homes_m and telemetry.armed):
            homes_m.append(locator.home_m)
        sea_level_m = -(locator.site.origin[2] + locator.ground_offset_m)
        return Datums(tuple(homes_m), sea_level_m, -locator.frame_offset_m[2])

    def _check_altitude(self) -> Finding:
        offset_m = self._locator.ground_offset_m
        if abs(offset_m) <= USUAL_ALTITUDE_ERROR_M:
            return Finding("altitude", "ok", f"the ground reads {offset_m:+.1f} m from site.origin")
        side = "over" if offset_m > 0 else "under"
        return Finding(
            "altitude",
            "warn",
            f"the ground reads about {5 * round(abs(offset_m) / 5)} m {side} site.origin. Heights "
            "are flown over the take-off point, so check site.origin, and that the site is flat",
        )

    def _check_path(self, path: FlightPath, estimate: PositionEstimate) -> Finding:
        here_m, fence = self._locator.here_m, self._envelope.autopilot_fence
        verdict = self._verdict
        if not (
            verdict and math.dist(here_m, verdict[0]) < RECHECK_M and fence.is_like(verdict[1])
        ):
            start = f"starts {math.dist(here_m[:2], path.points[0][:2]):.0f} m from the vehicle"
            finding = Finding("path", "ok", f"{start}, and is {path.length_m:.0f} m long")
            if problem := self._path_problem(path, estimate):
                finding = Finding("path", "fail", f"the path {problem}")
            self._verdict = verdict = here_m, fence, finding
        return verdict[2]

    def _path_problem(self, path: FlightPath, estimate: PositionEstimate) -> str | None:
        start = Site(self._locator.site.to_geodetic(path.points[0]))
        if (away_m := start.range_m(*estimate.geodetic[:2])) > MAX_TRANSIT_M:
            return f"starts {away_m / 1000:.0f} km from the vehicle. Is site.origin right?"
        lowest_m = min(point[2] for point in path.points)
        if lowest_m < LOWEST_PATH_M:
            return f"goes down to {lowest_m:g} m, and the ground is at 0 m. Raise the path"
        if lowest_m < self._envelope.autopilot_fence.floor_m:
            return f"goes down to {lowest_m:g} m, under the autopilot's fence. Lower FENCE_ALT_MIN"
        departure_m = level_route(self._locator.home_m, path.points[0])
        if reason := self._envelope.breach([at_height(point, 0.0) for point in departure_m]):
            return f"starts {away_m:.0f} m from the vehicle, and the way there {reason}"
        return self._envelope.breach(path.points)
