"""Traffic control, for a run with a separation: who may take off, fly on, and come down.

The invariant is the one of `separation`, for the whole flight. A UAV leaves the ground or its path
only on a clearance, whose whole route is clear of every other claim, and then becomes its claim.
Until then its order is `hold`. A clearance is recorded before it is sent.
"""

from collections import Counter
from collections.abc import Callable, Mapping

from bs_controller.records import Event
from bs_controller.run_config import RunConfig
from bs_controller.safety.claims import Claims, Clearance
from bs_controller.safety.deadlock import deadlocked
from bs_controller.safety.departures import Departures
from bs_controller.safety.landings import Landings
from bs_controller.uav_state import OUT_OF_THE_RUN, UavState
from protocol.fields import Order
from uav2x_common.geometry.path import Vector

HOLD = Clearance("hold")
CLEARED: dict[str, Order] = {
    "cleared_to_fly": "fly",
    "cleared_to_return": "return",
    "cleared_to_land": "land",
}
DEADLOCK_SLOTS = 4


class AirTraffic:
    """Turns the orders that the slot loop wants to give into ones that are safe to give now."""

    def __init__(
        self, config: RunConfig, uavs: Mapping[int, UavState], log: Callable[[Event], None]
    ) -> None:
        self.claims = Claims(config, uavs)
        self.departures = Departures(config, uavs, self.claims, self._clear)
        self._landings = Landings(config, uavs, self.claims, self._clear)
        self._config = config
        self._uavs = uavs
        self._log = log
        self._sent_home: set[int] = set()
        self._deadlocked_slots: Counter[int] = Counter()
        self._unheard_s = dict.fromkeys(uavs, 0.0)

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
        self._landings.clear(
            {u: order for u, order in copters.items() if order in ("return", "land")}
        )
        self.departures.clear([uav for uav, order in copters.items() if order == "fly"])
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
            if state.phase == "returning" and (away_m := self._landings.diverted_m.pop(uav, 0.0)):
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

    def _clear(self, uav: int, order: Order, route_m: list[Vector]) -> None:
        text = f"UAV {uav} is cleared to {'take off' if order == 'fly' else order}"
        self._log(Event(f"cleared_to_{order}", text, uav, route_m=tuple(route_m)))
        self.claims.clear(uav, Clearance(order, tuple(route_m)))
