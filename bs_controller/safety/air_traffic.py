"""Air traffic control, for a run with a separation: who may take off, fly on, and come down.

The invariant is the one of `separation`, for the whole flight. A UAV leaves the ground or its path
only on a clearance, whose whole route is clear of every other claim, and then becomes its claim.
Until then its order is `hold`. A clearance is recorded before it is sent.
"""

from collections import Counter
from collections.abc import Mapping

from bs_controller import events
from bs_controller.owner import StateOwner
from bs_controller.records import SlotRecord
from bs_controller.run_config import RunConfig
from bs_controller.safety.claims import Claims, Clearance
from bs_controller.safety.deadlock import deadlocked
from bs_controller.safety.departures import Departures
from bs_controller.safety.landings import Landings
from bs_controller.safety.splicing import Splice
from bs_controller.uav_state import OUT_OF_THE_RUN, UavState
from protocol.fields import Order
from protocol.messages import Beacon, Poll
from uav2x_common.geometry.path import Vector

HOLD = Clearance("hold")
CLEARANCES: dict[Order, type[events.Cleared]] = {
    kind.order: kind for kind in (events.ClearedToFly, events.ClearedToReturn, events.ClearedToLand)
}
DEADLOCK_SLOTS = 4


class AirTraffic(StateOwner):
    """Turns the orders that the slot loop wants to give into ones that are safe to give now."""

    def __init__(self, config: RunConfig, uavs: Mapping[int, UavState], log: events.Log) -> None:
        self.claims = Claims(config, uavs)
        self.departures = Departures(config, uavs, self.claims, self._clear)
        self._landings = Landings(config, uavs, self.claims, self._clear)
        self._config = config
        self._uavs = uavs
        self._log = log
        self._slowed: set[int] = set()
        self._deadlocked_slots: Counter[int] = Counter()
        self._unheard_s = dict.fromkeys(uavs, 0.0)

    def orders(self, wanted: Mapping[int, Order]) -> dict[int, Clearance]:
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

    def safe_speeds_mps(
        self,
        wanted_mps: Mapping[int, float],
        most_mps: Mapping[int, float],
        splices: Mapping[int, Splice],
    ) -> list[float]:
        """Limit the speeds of the UAVs that are about to get a grant. All three are by UAV."""
        progress = {
            uav: self._uavs[uav].beacon_progress
            for uav in wanted_mps
            if not self.claims.is_landing(uav)
        }
        separation, slot_s = self.claims.separation, self._config.slot_s
        safe_mps = separation.limit(progress, wanted_mps, most_mps, slot_s, splices)
        slowed = {uav for uav in safe_mps if safe_mps[uav] < wanted_mps[uav]}
        for uav in sorted(slowed - self._slowed):
            self._log(events.Slowed(f"UAV {uav} is slowed to keep it clear of another UAV", uav))
        self._slowed = slowed
        return [safe_mps.get(uav, 0.0) for uav in wanted_mps]

    def count_deadlocks(self) -> dict[int, int]:
        """Find one UAV of each lasting deadlock, and who stops it. Call after a slot's speeds."""
        stopped_by = self.claims.separation.stopped_by
        found = sorted(deadlocked(stopped_by, self._is_parked))
        self._deadlocked_slots = Counter({uav: self._deadlocked_slots[uav] + 1 for uav in found})
        return {
            uav: stopped_by[uav] for uav in found if self._deadlocked_slots[uav] >= DEADLOCK_SLOTS
        }

    def restore_event(self, event: events.Event) -> None:
        if isinstance(event, events.Cleared) and event.uav:
            self.claims.restore_clearance(event.uav, Clearance(event.order, event.route_m))

    def restore_slot(self, record: SlotRecord) -> None:
        for uav in record.uavs:
            self.claims.restore(uav)

    def hear_beacons(
        self, slot: int, polls: Mapping[int, Poll], beacons: Mapping[int, Beacon]
    ) -> None:
        for uav in beacons:
            self.claims.hear(uav, is_held=polls[uav].order != "fly")
        for uav, state in self._uavs.items():
            if state.phase == "returning" and (away_m := self._landings.diverted_m.pop(uav, 0.0)):
                text = f"UAV {uav} has no clear way home, so it lands {away_m:.0f} m from there"
                self._log(events.RunWarning(text, uav))
        self._report_silences()

    def _report_silences(self) -> None:
        """Warn of each agent that has given the BS up, since it comes down with no clearance."""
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
                self._log(events.RunWarning(text, uav))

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
        self._log(CLEARANCES[order](text, uav, route_m=tuple(route_m)))
        self.claims.clear(uav, Clearance(order, tuple(route_m)))
