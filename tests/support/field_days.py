"""Seeded flights on `builtin` that combine the faults of a field day, judged by the true state."""

import itertools
import math
import random
from collections import Counter

from msgspec.structs import replace

from protocol.fields import AIRBORNE
from sitl.settings import WindSettings
from tests.support.copters import POSITIONS, Airfield
from tests.support.routes import Erratic
from tests.support.swarms import Swarm
from uav2x.scenario.expand import expand
from uav2x.scenario.validate import validate_flight
from uav2x_common.energy import Battery
from uav2x_common.errors import InputError, RunError
from uav2x_common.geometry.path import FlightPath, moved
from uav2x_common.mavlink.copter_modes import CopterMode
from uav_agent.flight.limits import OwnLimits

SEPARATION_M = 5.0
ROOM_M = 2.0  # between a path and its limits
RUN_ON_M = 30.0  # and more, where an agent is killed: the field guide's stopping distance
SPEED_TOLERANCE_MPS = 0.6  # for gusts
AFTERMATH_S = 300
KEY = bytes(32)
UP = (0.0, 0.0, 1.0)
# These leave a vehicle that its agent cannot guide, so the separation need not hold.
UNGUIDED = {"agent killed", "GPS lost", "positions stop", "fence switched on"}


class FieldDay(Swarm):
    """`violations` is empty after a good one."""

    def __init__(self, seed):
        self.random, self.seed = random.Random(f"field day/{seed}"), seed
        self.faults, self.violations = Counter(), []
        self._due, self._has_lifted, self._has_touched, self._lost = [], set(), set(), set()
        self._plan()
        self.separation_m = self.random.choice([0.0, SEPARATION_M, SEPARATION_M])
        self._is_steered = self._has("steering", 0.25)
        uavs = self._draw_uavs()
        self._own = {uav["id"]: self._draw_limits(uav) for uav in uavs}
        # A simulated copter's ground is flat, so a slope is an altitude error that is true.
        slope = self.random.uniform(-0.6, 0.6) if self._has("slope", 0.2) else None
        self._grounds_m = {uav["id"]: (slope or 0.0) * (uav["home_m"][0] - 300) for uav in uavs}
        self._site_error_m = None if slope is None else self.random.uniform(-100, 100)
        self._drifts_mps = {}
        self._closest_on_slope_m = math.inf
        action = self.random.choice(["return", "land"])
        keys = {"safety__separation_m": self.separation_m, "safety__bs_lost_action": action}
        decider = Erratic(seed, (280, -30, 4), (340, 30, 20)) if self._is_steered else None
        super().__init__(uavs, FieldDay._step, decider=decider, slots=45, seed=seed, **keys)

    def fly(self):
        try:
            validate_flight(expand(self.scenario))
            super().fly()
        except InputError:
            self.faults = Counter(["refused"])
            return self
        except RunError:
            self.faults["nobody reached a path"] += 1
        self._due, self.cut = [], self._lost
        until_s = self.time_s + AFTERMATH_S
        while self.time_s < until_s and any(field.armed for field in self.fields.values()):
            self.move_time(self.time_s + 1)
        self._judge_the_end()
        return self

    def landings(self):
        """Count the UAVs that took off, by where they came down."""
        places = Counter()
        for uav in self._has_lifted:
            is_at_the_end = self.is_down(uav, self.config.missions[uav].path[-1])
            place = "at home" if self.is_down(uav) else "at the path's end" * is_at_the_end
            places[place or "elsewhere"] += 1
        return places

    def _has(self, fault, chance):
        if has := self.random.random() < chance:
            self.faults[fault] += 1
        return has

    def _draw_uavs(self):
        uavs, draw = [], self.random.uniform
        has_batteries = self._has("batteries", 0.35)
        for uav in range(1, self.random.choice([1, 2, 2, 3]) + 1):
            path = [[draw(280, 340), draw(-30, 30), draw(4, 20)] for _ in range(3)]
            keys = {"home_m": [300.0 + 7 * uav, 0.0], "path": path, "steer": self._is_steered}
            uavs.append({"id": uav} | keys | ({"battery_wh": draw(4, 10)} if has_batteries else {}))
        return uavs

    def _draw_limits(self, uav):
        room_m = ROOM_M + RUN_ON_M * ("agent killed" in self.faults)
        return OwnLimits(
            max_speed_mps=self.random.choice([3, 6, 10]),
            max_height_m=max(point[2] for point in uav["path"]) + min(room_m, 5),
            fence_radius_m=max(math.dist(p[:2], uav["home_m"]) for p in uav["path"]) + room_m,
        )

    def make_field(self, config, uav):
        draw, options = self.random.uniform, {}
        jump = {"gps_jump_m": (draw(-30, 30), draw(-30, 30)), "gps_jump_at_s": draw(5, 70)}
        for fault, chance, keys in (
            ("altitude error", 0.8, {"altitude_error_m": draw(-100, 100)}),
            ("position error", 0.5, {"position_error_m": (draw(-0.4, 0.4), draw(-0.4, 0.4))}),
            ("GPS lost", 0.15, {"gps_loss_at_s": draw(0, 70), "gps_loss_for_s": draw(1, 15)}),
            ("GPS jump", 0.1, jump | {"gps_jump_for_s": draw(2, 90)}),
            ("drift", 0.1, {"baro_drift_mps": draw(-0.03, 0.03)}),
            ("reboot", 0.2, {"reboot_at_s": draw(0, 4.5)}),
            ("noisy line", 0.5, {"serial_baud": 57_600, "serial_error_rate": 10 ** draw(-4, -3)}),
            ("rangefinder", 0.2, {"rangefinder_error_m": draw(-1, 3)}),
            ("private port", 0.2, {"forwards_mavlink": False}),
            ("wind", 0.5, {"wind": WindSettings(speed_mps=draw(0, 6), gust_mps=draw(0, 1))}),
            ("pack not full", 0.3 * (uav in config.batteries_j), {"charge": draw(0.6, 1)}),
        ):
            options |= keys if self._has(fault, chance) else {}
        if self._site_error_m is not None:
            options["altitude_error_m"] = self._site_error_m + self._grounds_m[uav]
        if uav in config.batteries_j:
            options["battery"] = Battery(config.batteries_j[uav], config.energy.propulsion)
        self._drifts_mps[uav] = options.get("baro_drift_mps", 0.0)
        field = Airfield(config.missions[uav], uav, config.homes_m[uav], seed=self.seed, **options)
        field.is_signed = self._has("signing", 0.3)
        if field.is_signed:
            for codec in (field.vehicle.codec, field.link.codec, field.gcs):
                codec.sign(KEY, 1.8e9)
        if self._has("arming checks off", 0.1):
            field.copter.parameters["ARMING_CHECK"] = 0
        if self._has("autopilot's fence", 0.2):
            field.copter.parameters |= {"FENCE_ENABLE": 1, "FENCE_RADIUS": draw(30, 90)}
        if self._has("rally point", 0.15):
            place_m = draw(200, 420), draw(-100, 100)
            field.upload_rally_point(place_m, lambda _for_s: field.tick())
        return field

    def flight_factory(self, uav):
        factory = self.fields[uav].flight_factory(self._own[uav])
        if self.fields[uav].is_signed:
            self.fields[uav].autopilot.codec.sign(KEY, 1.8e9 + self.time_s)
        return factory

    def _plan(self):
        """Each fault in flight comes at a time, and some last for a time. Most hit UAV 1."""
        draw = self.random.uniform
        for fault, chance, for_s, switch in (
            ("BS killed", 0.3, None, lambda _: self.kill_bs()),
            ("recall", 0.4, None, lambda _: setattr(self, "command", "recall")),
            ("agent killed", 0.2, None, self._kill_agent),
            ("short cut", 0.3, draw(1, 20), self._cut),
            ("long cut", 0.1, draw(35, 90), self._cut),
            ("links lost for good", 0.3, None, self._lose_links),
            ("positions stop", 0.15, draw(1, 120), self._mute),
            ("fence switched on", 0.05, None, self._switch_fence_on),
            ("home moved", 0.15, None, self._move_home),
        ):
            if self._has(fault, chance):
                self._due.append((at_s := draw(3, 90), switch, True))
                self._due += [(at_s + for_s, switch, False)] if for_s else []
        self._due.sort(key=lambda due: due[0])

    def _kill_agent(self, _is_on):
        """In the field, the clock is realtime, and so the next agent does not wait for the BS."""
        if mission := self.stores[1].mission:
            self.stores[1].mission = replace(mission, clock="realtime")
        self.start_agent(1)

    def _cut(self, is_on):
        self.cut = self._lost | ({1} if is_on else set())

    def _lose_links(self, _is_on):
        self._lost = set(
            self.random.sample([*self.fields], self.random.randint(1, len(self.fields)))
        )
        self.cut = self.cut | self._lost

    def _mute(self, is_on):
        self.fields[1].muted = POSITIONS if is_on else set()

    def _move_home(self, _is_on):
        self.fields[1].set_home(self.random.uniform(250, 370), self.random.uniform(-60, 60))

    def _switch_fence_on(self, _is_on):
        self.fields[1].copter.parameters |= {"FENCE_ENABLE": 1, "FENCE_RADIUS": 15}
        self._own[1] = OwnLimits(self._own[1].max_speed_mps, self._own[1].max_height_m, math.inf)

    def _step(self):
        for uav, field in self.fields.items():
            if not (self.agents[uav].lease or uav in self.cut):
                self.join(uav)  # Its welcome was lost, and a real agent would ask again.
            if self.stores[uav].flight_state.phase in AIRBORNE:
                self._judge(uav, field)
        places_m = [
            moved(one.position_m, UP, self._grounds_m[uav]) for uav, one in self.fields.items()
        ]
        gaps_m = itertools.starmap(math.dist, itertools.combinations(places_m, 2))
        self._closest_on_slope_m = min([self._closest_on_slope_m, *gaps_m])
        if self._due and self._due[0][0] <= self.time_s:
            _, switch, is_on = self._due.pop(0)
            switch(is_on)

    def _judge(self, uav, field):
        own, (*place_m, up_m) = self._own[uav], field.position_m
        if up_m > 1:
            self._has_lifted.add(uav)
        state = self.stores[uav].flight_state
        is_sinking = state.phase == "returning" and not (state.goes_home or state.landing_route_m)
        is_landing = is_sinking or field.mode in (CopterMode.LAND, CopterMode.RTL)
        # Nothing on board can tell a small drift of the barometer from the GPS's own wander.
        drift_m = abs(self._drifts_mps[uav]) * self.time_s
        has_touched = up_m <= 0 and uav in self._has_lifted and not is_landing
        if has_touched:
            self._has_touched.add(uav)
        breaches = {
            "took off again": up_m > 1 and uav in self._has_touched,
            "touched the ground": has_touched and not drift_m,
            "too high": up_m > own.max_height_m + drift_m,
            "too fast": math.hypot(*field.velocity_mps) > own.max_speed_mps + SPEED_TOLERANCE_MPS,
            "outside the fence": math.dist(place_m, field.home_m[:2]) > own.fence_radius_m,
            "off its height": self._height_error_m(uav, field) > 2 + drift_m,
        }
        for breach in filter(breaches.get, breaches):
            if not any(breach in seen for seen in self.violations):
                self.violations.append(f"UAV {uav} {breach} at {self.time_s} s")

    def _height_error_m(self, uav, field):
        """Against the nearest place on its path, for as long as its targets have had no gap."""
        has_gap = uav == 1 and self.faults.keys() & {"agent killed", "fence switched on"}
        if has_gap or self.stores[uav].flight_state.phase != "on_path":
            return 0.0
        course = self.stores[uav].flight_state.course
        path = FlightPath((course or self.config.missions[uav]).path)
        at_m = path.nearest_m(field.position_m, 0, path.length_m)
        return abs(field.position_m[2] - path.point_at(at_m)[2])

    def _judge_the_end(self):
        """No flight may end in the air at all, with an alert or without."""
        for uav, field in self.fields.items():
            if field.armed:
                flight = self.agents[uav].lease.flight
                self.violations.append(f"UAV {uav} hovers, {flight.state.phase}: {flight.alerts}")
            is_ours = self.stores[uav].flight_state.phase != "released"
            if (
                is_ours
                and field.charge is not None
                and field.charge < 2 / 3 * self.config.energy.reserve
            ):
                self.violations.append(f"UAV {uav} landed with {field.charge:.1%}")
        is_guided = self.separation_m and not self.faults.keys() & UNGUIDED
        if is_guided and self._closest_on_slope_m < self.separation_m - 1:
            self.violations.append(f"two UAVs came within {self._closest_on_slope_m:.1f} m")
