"""Traffic control, for a run with a separation: who may take off, fly on, and come down.

The invariant is the one of `separation`, for the whole flight. A UAV leaves the ground or its path
only on a clearance, whose whole route is clear of every other claim, and then becomes its claim.
Until then its order is `hold`. A clearance is recorded before it is sent.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping

from bs_controller.records import Event
from bs_controller.run_config import RunConfig
from bs_controller.safety.claims import Claims, Clearance
from bs_controller.safety.deadlock import deadlocked
from bs_controller.safety.departures import departure_obstacle
from bs_controller.safety.returns import ReturnRoutes, Urgency
from bs_controller.uav_state import OUT_OF_THE_RUN, UavState
from protocol.fields import Order
from protocol.geometry.path import Vector
from protocol.geometry.routes import at_height, level_route

HOLD = Clearance("hold")
CLEARED: dict[str, Order] = {
    "cleared_to_fly": "fly",
    "cleared_to_return": "return",
    "cleared_to_land": "land",
}
TAKE_OFF_PATIENCE_S = 120.0  # with nobody moving, for a UAV that has no position yet
LAST_RESORT_S = 15.0  # with nobody moving, for the way home to clear
DEADLOCK_SLOTS = 4


class Traffic:
    """Turns the orders that the slot loop wants to give into ones that are safe to give now."""

    def __init__(
        self, config: RunConfig, uavs: Mapping[int, UavState], log: Callable[[Event], None]
    ) -> None:
        self.claims = Claims(config, uavs)
        self.stranded: set[int] = set()  # on the ground, and not worth holding up slot 0 for
        self._config = config
        self._uavs = uavs
        self._log = log
        self._airspace = self.claims.airspace
        self._sent_home: set[int] = set()
        self._deadlocked_slots: Counter[int] = Counter()
        self._diverted_m: dict[int, float] = {}  # from home, until the UAV has accepted that
        self._unheard_s = dict.fromkeys(uavs, 0.0)
        self._take_off_jam_s = self._landing_jam_s = 0.0

    def replay(self, event: Event) -> None:
        if event.uav and event.kind in CLEARED:
            self.claims.restore_clearance(event.uav, Clearance(CLEARED[event.kind], event.route_m))
        elif event.uav and event.kind == "deadlock":
            self._sent_home.add(event.uav)

    def orders(self, wanted: Mapping[int, Order]) -> dict[int, Clearance]:
        self._sent_home |= {uav for uav in wanted if self._uavs[uav].asks_to_return}
        wanted = {uav: "return" if uav in self._sent_home else one for uav, one in wanted.items()}
        copters = {uav: order for uav, order in wanted.items() if uav in self._config.homes_m}
        self.claims.update_airspace()
        self._clear_landings(
            {u: order for u, order in copters.items() if order in ("return", "land")}
        )
        self._clear_departures([uav for uav, order in copters.items() if order == "fly"])
        return {
            uav: self._order(uav, order) if uav in copters else Clearance(order)
            for uav, order in wanted.items()
        }

    def end_deadlocks(self) -> None:
        """After each slot's speeds are set. One UAV of each deadlock is sent home."""
        stopped_by = self.claims.separation.stopped_by
        found = set(deadlocked(stopped_by, self._is_parked)) - self._sent_home
        self._deadlocked_slots = Counter({uav: self._deadlocked_slots[uav] + 1 for uav in found})
        for uav in sorted(found):
            if self._deadlocked_slots[uav] >= DEADLOCK_SLOTS:
                self._sent_home.add(uav)
                text = f"UAV {uav} can never get past UAV {stopped_by[uav]}, so it is sent home"
                self._log(Event("deadlock", text, uav))

    def report(self) -> None:
        """After each poll."""
        for uav, state in self._uavs.items():
            if state.phase == "returning" and (away_m := self._diverted_m.pop(uav, 0.0)):
                text = f"UAV {uav} has no clear way home, so it lands {away_m:.0f} m from there"
                self._log(Event("warning", text, uav))
        self._report_silences()

    def _report_silences(self) -> None:
        """An agent that has given the BS up comes down without a clearance."""
        for uav in self._config.homes_m:
            state, mission = self._uavs[uav], self._config.missions[uav]
            before_s = self._unheard_s[uav]
            self._unheard_s[uav] = 0.0 if state.is_heard else before_s + self._config.slot_s
            is_in_the_air = state.phase in ("departing", "on_path")
            is_given_up = before_s < mission.bs_lost_s <= self._unheard_s[uav]
            if is_in_the_air and is_given_up and mission.bs_lost_action != "hold":
                text = (
                    f"UAV {uav} has not been heard for {mission.bs_lost_s:g} s, so it may be "
                    "coming down by itself. The BS cannot keep the others clear of it"
                )
                self._log(Event("warning", text, uav))

    def _is_parked(self, uav: int) -> bool:
        state = self._uavs[uav]
        is_at_the_end = state.beacon_progress.distance_m >= state.motion.path.length_m
        return state.phase in ("landed", "failed") or (state.phase == "on_path" and is_at_the_end)

    def _order(self, uav: int, wanted: Order) -> Clearance:
        state, clearance = self._uavs[uav], self.claims.clearances.get(uav)
        is_on_the_ground = not clearance and state.phase in (None, "waiting")
        if clearance and clearance.order != "fly":
            has_route = clearance.order == "return" and state.flies_routes
            return clearance if has_route else Clearance(clearance.order)
        if wanted == "fly":
            return HOLD if is_on_the_ground else Clearance("fly")
        is_past_clearing = state.phase in ("returning", *OUT_OF_THE_RUN)
        is_grounded = is_on_the_ground and state.phase is not None
        return Clearance(wanted) if is_grounded or is_past_clearing else HOLD

    def _clear_departures(self, uavs: list[int]) -> None:
        claims, states = self.claims, self._uavs
        routes_m = {
            uav: level_route(self._airspace.homes_m[uav], states[uav].motion.path.points[0])
            for uav in uavs
            if states[uav].phase in (None, "waiting") and uav not in claims.clearances
        }
        is_patient = self._take_off_jam_s < TAKE_OFF_PATIENCE_S
        for uav in [uav for uav in routes_m if states[uav].is_located]:
            heeded_m = routes_m if is_patient else {uav: routes_m[uav]}
            if not departure_obstacle(self._airspace, uav, heeded_m):
                self._clear(uav, "cleared_to_fly", routes_m.pop(uav), "take off")
        is_moving = any(uav in claims.clearances and states[uav].is_heard for uav in uavs)
        if routes_m and not is_moving and any(states[uav].is_located for uav in uavs):
            self._take_off_jam_s += self._config.slot_s
        has_tried_all = self._take_off_jam_s > TAKE_OFF_PATIENCE_S + LAST_RESORT_S
        self.stranded = set(routes_m) if has_tried_all and not is_moving else set()

    def _clear_landings(self, wanted: dict[int, Order]) -> None:
        claims, states = self.claims, self._uavs
        ready = {
            uav: here_m
            for uav in wanted
            if (here_m := states[uav].position_m) and states[uav].is_at_rest
            if states[uav].phase in ("waiting", "departing", "on_path")
            and not claims.is_landing(uav)
        }
        for uav, here_m in ready.items():
            claims.stop(uav, here_m)
        hovering = [uav for uav in ready if states[uav].phase != "waiting"]
        is_moving = any(
            states[uav].is_heard and uav not in ready and states[uav].phase not in OUT_OF_THE_RUN
            for uav in wanted
        )
        for urgency in self._urgencies(is_jammed=bool(hovering) and not is_moving):
            # The lowest first, because they are in the way of those above them.
            for uav in sorted(hovering, key=lambda uav: ready[uav][2]):
                if self._clear_landing(uav, ready[uav], wanted, urgency) and urgency:
                    return  # With that one gone, the others may find better routes.
            if any(map(claims.is_landing, hovering)):
                return

    def _urgencies(self, is_jammed: bool) -> list[Urgency]:
        self._landing_jam_s = self._landing_jam_s + self._config.slot_s if is_jammed else 0.0
        if self._landing_jam_s > LAST_RESORT_S:
            return list(Urgency)
        return [Urgency.USUAL, Urgency.JAMMED] if is_jammed else [Urgency.USUAL]

    def _clear_landing(
        self, uav: int, here_m: Vector, wanted: Mapping[int, Order], urgency: Urgency
    ) -> bool:
        for kind, route_m in self._ways_down(uav, here_m, wanted, urgency):
            ground_m = at_height(route_m[-1], 0.0)
            is_refused = any(_is_alike(route_m, old) for old in self.claims.refused[uav])
            if is_refused or self._airspace.obstacle(uav, [*route_m, ground_m]):
                continue
            away_m = math.dist(ground_m, self._airspace.homes_m[uav])
            self._clear(uav, kind, route_m, "return" if kind == "cleared_to_return" else "land")
            self._diverted_m[uav] = away_m if urgency == Urgency.LAST_RESORT else 0.0
            return True
        return False

    def _ways_down(
        self, uav: int, here_m: Vector, wanted: Mapping[int, Order], urgency: Urgency
    ) -> Iterator[tuple[str, list[Vector]]]:
        state = self._uavs[uav]
        if not state.is_located or (wanted[uav] == "land" and self._has_room(uav, here_m, wanted)):
            yield "cleared_to_land", [here_m]
            if not (state.is_located and urgency):
                return
        flown_m = state.motion.path.between(0.0, state.beacon_progress.distance_m)
        trail, limits = [self._airspace.homes_m[uav], *flown_m], self._config.missions[uav].limits
        routes = ReturnRoutes(here_m, trail, limits, self._config.separation_m)
        candidates = routes.candidates(urgency, has_refused=bool(self.claims.refused[uav]))
        for route_m in candidates if state.flies_routes else [routes.by_rtl()]:
            yield "cleared_to_return", route_m
        if urgency == Urgency.LAST_RESORT:
            yield "cleared_to_land", [here_m]

    def _has_room(self, uav: int, here_m: Vector, wanted: Mapping[int, Order]) -> bool:
        """Whether the ground under it is nobody else's place to land."""
        airspace = self._airspace
        places_m = [claim[-1] for other, claim in airspace.claims.items() if other != uav]
        places_m += [airspace.homes_m[other] for other in wanted if wanted[other] == "return"]
        return all(math.dist(here_m[:2], place[:2]) >= airspace.separation_m for place in places_m)

    def _clear(self, uav: int, kind: str, route_m: list[Vector], deed: str) -> None:
        self._log(Event(kind, f"UAV {uav} is cleared to {deed}", uav, route_m=tuple(route_m)))
        self.claims.clear(uav, Clearance(CLEARED[kind], tuple(route_m)))


def _is_alike(one: list[Vector], other: tuple[Vector, ...]) -> bool:
    """A hovering UAV drifts, so a route is never offered twice exactly."""
    return len(one) == len(other) and all(
        math.dist(a, b) < 2 for a, b in zip(one, other, strict=True)
    )
