"""Air traffic control, for a run with a separation: who may take off, fly on, and come down.

The invariant is the one of `separation`, for the whole flight. A UAV leaves the ground or its path
only on a clearance, whose whole route is clear of every other claim, and then becomes its claim.
Until then its order is `hold`. A clearance is recorded before it is sent. Beside its claim, each
UAV has a way down, which is clear of all other claims and ways too.
"""

from collections import Counter
from collections.abc import Mapping

from bs_controller import events
from bs_controller.owner import StateOwner
from bs_controller.records import SlotRecord
from bs_controller.run_config import RunConfig
from bs_controller.safety.batteries import Batteries
from bs_controller.safety.claims import Claims, Clearance
from bs_controller.safety.deadlock import deadlocked
from bs_controller.safety.departures import Departures
from bs_controller.safety.following import Following
from bs_controller.safety.landings import Landings
from bs_controller.safety.splicing import Splice
from bs_controller.safety.way_planner import WayPlanner
from bs_controller.safety.ways_down import WaysDown
from bs_controller.uav_state import OUT_OF_THE_RUN, UavState
from protocol.fields import AIRBORNE, Order
from protocol.messages import Beacon, Poll
from uav2x_common.endurance import flight_s, landing_s
from uav2x_common.geometry.path import FlightPath, Vector

HOLD = Clearance("hold")
CLEARANCES: dict[Order, type[events.Cleared]] = {
    kind.order: kind for kind in (events.ClearedToFly, events.ClearedToReturn, events.ClearedToLand)
}
DEADLOCK_SLOTS = 4
UNGUIDED = "by itself. The BS cannot keep the others clear of it"
SLOWEST_SHARE = 1.5  # of the time that a way down should take


class AirTraffic(StateOwner):
    """Turns the orders that the slot loop wants to give into ones that are safe to give now."""

    def __init__(
        self, config: RunConfig, uavs: Mapping[int, UavState], batteries: Batteries, log: events.Log
    ) -> None:
        self.claims = claims = Claims(config, uavs)
        self.departures = Departures(config, uavs, claims, self._clear)
        self._ways = ways = WaysDown(uavs, claims.airspace, log)
        self._planner = WayPlanner(config, uavs, claims.airspace, ways, batteries)
        self._following = following = Following(config, uavs, claims.airspace, ways, self._planner)
        self._landings = Landings(config, uavs, batteries, claims, ways, following, self._clear)
        self._config = config
        self._uavs = uavs
        self._log = log
        self._slowed: set[int] = set()
        self._deadlocked_slots: Counter[int] = Counter()

    def polls(self, wanted: Mapping[int, Order], seq: int, slot: int | None) -> dict[int, Poll]:
        copters = {uav: order for uav, order in wanted.items() if uav in self._config.homes_m}
        self.claims.update_airspace()
        self._reserve_ways()
        self._following.advance()
        self._landings.clear(
            {u: order for u, order in copters.items() if order in ("return", "land")}
        )
        self.departures.clear([uav for uav, order in copters.items() if order == "fly"])
        self._renew_ways(copters)
        polls = {}
        for uav, wanted_order in wanted.items():
            order, route_m = (
                self._order(uav, wanted_order) if uav in copters else (wanted_order, ())
            )
            way = self._ways.offered.get(uav)
            polls[uav] = Poll(seq=seq, order=order, slot=slot, route=route_m, way_down=way)
        return polls

    def is_coming_down_unheard(self) -> bool:
        """Return whether a silent UAV may still be waiting to fly its way down, or flying it."""
        for uav, state in self._uavs.items():
            mission, airspace = self._config.missions[uav], self.claims.airspace
            is_bound_to = mission.bs_lost_action != "hold" or state.phase == "returning"
            may_be_up = state.phase in AIRBORNE or uav in self.claims.clearances
            if state.is_heard or not (state.takes_ways and may_be_up and is_bound_to):
                continue
            lines = [*airspace.ways.get(uav, ()), *filter(None, [airspace.claims.get(uav)])]
            flying_s = sum(flight_s(line.points, state.limits) for line in lines)
            top_m = max((line.high_m[2] for line in lines), default=0.0)
            down_s = SLOWEST_SHARE * flying_s + landing_s(top_m, state.limits)
            if lines and state.unheard_s < mission.bs_lost_s + down_s:
                return True
        return False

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
            if isinstance(event, events.ClearedToReturn):
                self._following.queue[event.uav] = FlightPath(event.route_m)
        elif isinstance(event, events.WayOffered):
            self._ways.restore(event)

    def restore_slot(self, record: SlotRecord) -> None:
        for uav in record.uavs:
            self.claims.restore(uav)
            if uav.phase in OUT_OF_THE_RUN:
                self._ways.forget(uav.id)

    def hear_beacons(
        self, slot: int, polls: Mapping[int, Poll], beacons: Mapping[int, Beacon]
    ) -> None:
        self.claims.airspace.heard = set(beacons)
        for uav, beacon in beacons.items():
            if self._ways.hear(uav, polls[uav], beacon) and polls[uav].order == "return":
                self.claims.refuse(uav)
            self.claims.hear(uav, is_held=polls[uav].order != "fly")
        self._reserve_ways()
        for uav, state in self._uavs.items():
            away_m = self._landings.diverted_m.pop(uav, 0.0) if state.phase == "returning" else 0.0
            if away_m and not state.is_diverted:
                text = f"UAV {uav} has no clear way home, so it lands {away_m:.0f} m from there"
                state.is_diverted = True
                self._log(events.RunWarning(text, uav))
        self._report_silences()

    def _reserve_ways(self) -> None:
        for uav in self.claims.airspace.ways:
            self._ways.reserve(uav)

    def _renew_ways(self, copters: Mapping[int, Order]) -> None:
        flying = [
            uav
            for uav in copters
            if self._uavs[uav].is_heard and self._uavs[uav].phase in ("departing", "on_path")
            if not self.claims.is_landing(uav)
        ]
        for uav in flying:
            if copters[uav] == "fly":
                self._planner.note_intent(uav)
        for uav in flying:
            if self._uavs[uav].takes_ways and uav not in self._ways.offered:
                self._planner.renew(uav)
        self.claims.airspace.intents.clear()

    def _report_silences(self) -> None:
        """Warn of each agent that has given the BS up."""
        for uav in self._config.homes_m:
            state, mission = self._uavs[uav], self._config.missions[uav]
            is_in_the_air = state.phase in ("departing", "on_path")
            is_given_up = 0 <= state.unheard_s - mission.bs_lost_s < self._config.slot_s
            if is_in_the_air and is_given_up and mission.bs_lost_action != "hold":
                how = "by the way that is kept for it" if uav in self._ways.held else UNGUIDED
                silence = f"UAV {uav} has not been heard for {mission.bs_lost_s:g} s"
                text = f"{silence}, so it may be coming down {how}"
                self._log(events.RunWarning(text, uav))

    def _is_parked(self, uav: int) -> bool:
        state = self._uavs[uav]
        is_at_the_end = state.beacon_progress.distance_m >= state.motion.path.length_m
        return state.phase in ("landed", "failed") or (state.phase == "on_path" and is_at_the_end)

    def _order(self, uav: int, wanted: Order) -> Clearance:
        state, clearance = self._uavs[uav], self.claims.clearances.get(uav)
        is_on_the_ground = not clearance and state.phase in (None, "waiting")
        if clearance and clearance.order != "fly":
            has_route = clearance.order == "return" and state.flies_routes and not state.takes_ways
            return clearance if has_route else Clearance(clearance.order)
        if wanted == "fly":
            return HOLD if is_on_the_ground else Clearance("fly")
        is_past_clearing = state.phase in ("returning", *OUT_OF_THE_RUN)
        is_grounded = is_on_the_ground and state.phase is not None
        return Clearance(wanted) if is_grounded or is_past_clearing else HOLD

    def _clear(self, uav: int, order: Order, route_m: list[Vector]) -> None:
        if order == "fly" and self._uavs[uav].takes_ways:
            self._ways.offer(uav, route_m[:0:-1], from_m=0.0)
        text = f"UAV {uav} is cleared to {'take off' if order == 'fly' else order}"
        self._log(CLEARANCES[order](text, uav, route_m=tuple(route_m)))
        self.claims.clear(uav, Clearance(order, tuple(route_m)))
