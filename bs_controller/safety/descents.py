"""The one place where the BS decides that a UAV comes down, and why."""

import math
from collections.abc import Iterable, Mapping

from bs_controller.events import (
    AskedToReturn,
    Astray,
    Deadlock,
    Event,
    Log,
    LowBattery,
    RunWarning,
    SentHome,
)
from bs_controller.owner import StateOwner
from bs_controller.run_config import RunConfig
from bs_controller.safety.batteries import Batteries
from bs_controller.safety.flight_routes import FlightRoutes
from bs_controller.safety.route_check import RouteCheck
from bs_controller.uav_state import Flying, UavState
from protocol.fields import AIRBORNE, Order
from protocol.messages import Beacon, Fix, Poll

AT_HOME_M = 5.0


class Descents(StateOwner):
    """Sends UAVs home for good. `AirTraffic` decides when each may go, and by which way."""

    def __init__(
        self,
        config: RunConfig,
        uavs: Mapping[int, UavState],
        batteries: Batteries,
        routes: FlightRoutes,
        log: Log,
    ) -> None:
        self._config, self._uavs, self._log = config, uavs, log
        self._batteries, self._routes = batteries, routes
        self._reasons: dict[int, set[type[SentHome]]] = {uav: set() for uav in uavs}
        self._stranded: set[int] = set()
        self._have_flown: set[int] = set()
        self._last_courses: dict[int, int] = {}  # the number of each, when its UAV had to turn back

    def orders(self, wanted: Mapping[int, Order]) -> dict[int, Order]:
        """Bring the orders up to date. None sends a copter further than it can fly."""
        orders: dict[int, Order] = {
            uav: "return" if self._reasons[uav] else order for uav, order in wanted.items()
        }
        for uav in self._config.batteries_j.keys() & self._config.homes_m.keys():
            if orders.get(uav) == "return" and self._is_stranded(self._uavs[uav]):
                orders[uav] = "land"
        return orders

    def last_orders(self, is_complete: bool) -> dict[int, Order]:
        """Bring every UAV down, after the last slot or on the operator's recall."""
        if not is_complete:
            return dict.fromkeys(self._uavs, "return")
        unfinished = self._config.unfinished_order
        return {uav: "land" if state.finished else unfinished for uav, state in self._uavs.items()}

    def turning_back(self, rows: Iterable[Flying], check: RouteCheck) -> dict[int, bool]:
        """List the steered UAVs that must now fly straight to their last points, or be sent home.

        Each comes with whether it still needs that route. A scheduler is free to ignore this.
        """
        for flying in rows if self._config.batteries_j else ():
            uav = flying.uav
            is_watched = uav in check.steerable and uav in self._config.batteries_j
            if is_watched and uav not in self._last_courses:
                straight = check.motion_on(flying, [])
                if check.budget(flying).must_turn_back(straight, check.time_left_s):
                    self._last_courses[uav] = self._routes.numbers[uav]
        return {uav: self._routes.numbers[uav] == last for uav, last in self._last_courses.items()}

    def end_deadlocks(self, stopped_by: Mapping[int, int]) -> None:
        for uav, other in stopped_by.items():
            if not self._reasons[uav]:
                text = f"UAV {uav} can never get past UAV {other}, so it is sent home"
                self._send_home(Deadlock, uav, text)

    def hear_beacons(
        self, slot: int, polls: Mapping[int, Poll], beacons: Mapping[int, Beacon]
    ) -> None:
        self._watch_courses(beacons)
        for uav in beacons.keys() & self._config.homes_m.keys():
            if beacons[uav].phase in AIRBORNE:
                self._have_flown.add(uav)
            self._watch_landing(self._uavs[uav], polls[uav].order)
        if time_left_s := (self._config.slots - slot) * self._config.slot_s:
            self._watch_batteries(time_left_s)
        for uav, beacon in beacons.items() if self._config.separation_m else ():
            if beacon.asks_to_return and not self._reasons[uav]:
                self._send_home(AskedToReturn, uav, f"UAV {uav} is sent home, as its agent asks")

    def hear_fixes(self, fixes: Mapping[int, Fix]) -> None:
        self._watch_courses(fixes)

    def restore_event(self, event: Event) -> None:
        if isinstance(event, SentHome) and event.uav:
            self._reasons[event.uav].add(type(event))

    def _is_stranded(self, state: UavState) -> bool:
        """Return whether home is out of a UAV's reach, and warn of that once."""
        uav, is_flying = state.uav, state.phase in ("departing", "on_path") and state.is_located
        if is_flying and not (uav in self._stranded or self._batteries.budget(uav).can_get_home()):
            self._stranded.add(uav)
            text = f"UAV {uav} cannot reach home on its battery, so it lands where it is"
            self._divert(state, f"{text}, {self._from_home_m(state):.0f} m from there")
        return state.uav in self._stranded

    def _watch_landing(self, state: UavState, order: Order) -> None:
        """Warn of a UAV that its agent has brought down early, or away from home."""
        if state.phase != "landed" or state.is_diverted or state.uav not in self._have_flown:
            return
        away_m, reason = self._from_home_m(state), f": {state.status}" if state.status else ""
        if away_m > AT_HOME_M and (order != "land" or reason):
            self._divert(state, f"UAV {state.uav} has landed {away_m:.0f} m from home{reason}")
        elif reason:
            self._divert(state, f"UAV {state.uav} has landed at home{reason}")

    def _from_home_m(self, state: UavState) -> float:
        home_m = state.home_m or self._config.homes_m[state.uav]
        return math.dist((state.position_m or home_m)[:2], home_m[:2])

    def _divert(self, state: UavState, text: str) -> None:
        state.is_diverted = True
        self._log(RunWarning(text, state.uav))

    def _watch_courses(self, reports: Mapping[int, Beacon | Fix]) -> None:
        for uav, report in reports.items():
            if report.course_number != self._uavs[uav].course_number:
                text = f"UAV {uav} is sent home: the BS does not know its route"
                self._send_home(Astray, uav, text)

    def _watch_batteries(self, time_left_s: float) -> None:
        for uav in self._config.batteries_j:
            state = self._uavs[uav]
            if state.phase != "on_path" or not state.is_located or LowBattery in self._reasons[uav]:
                continue
            if self._batteries.budget(uav).must_return(time_left_s):
                self._batteries.charge_return(uav)
                text = f"UAV {uav} is sent home, while its battery still allows"
                self._send_home(LowBattery, uav, text)

    def _send_home(self, reason: type[SentHome], uav: int, text: str) -> None:
        if reason not in self._reasons[uav]:
            self._reasons[uav].add(reason)
            self._log(reason(text, uav))
