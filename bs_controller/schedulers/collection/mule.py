"""Plans routes and subchannels that empty the sensors in the least time or energy."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from bs_controller.schedulers.collection.duties import Duties, overhead_m, uncollected_bytes
from bs_controller.schedulers.collection.links import Link, allocate, uplink_queues_bytes
from bs_controller.schedulers.collection.tours import shortest_order
from bs_controller.schedulers.collection.trajectory import STEPS, Errand, optimise
from bs_controller.schedulers.collection.trip import Trip, rounded_route_m
from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.view import View
from radio_channel.arrays import Floats, Ints
from radio_channel.sinr import shannon_rate

MARGIN = 1.04  # It plans for this many times the bytes, because the channel is never quite so.
REFINING_STEPS = 3
PLANS_APART_SLOTS = 5
SHRINKING = (1.0, 0.9, 0.8, 0.65, 0.5, 0.35, 0.2)  # of a route, towards the straight way


class Mule:
    """A UAV collects in flight, from several sensors at once, and uploads all the while.

    Planning takes seconds. In realtime it runs on a thread, and the UAV waits for it.
    """

    whole_network = True

    def __init__(self) -> None:
        self._duties = Duties()
        self._trips: dict[int, Trip] = {}  # all by UAV ID
        self._planning: dict[int, Future[Trip | None]] = {}
        self._planned_slots: dict[int, int] = {}
        self._planner = ThreadPoolExecutor(1, "mule")

    def decide(self, view: View) -> Decision:
        decision = view.idle()
        if self._duties.update(view):
            self._trips, self._planning, self._planned_slots = {}, {}, {}
        for row, uav in enumerate(view.uav_ids):
            if uav in self._duties.sensors:
                self._steer(view, decision, row)
        allocate(view, decision, self._links(view.steered(decision), decision.speeds_mps))
        return decision

    def _steer(self, view: View, decision: Decision, row: int) -> None:
        uav = view.uav_ids[row]
        if uav not in self._planning and self._needs_a_plan(view, row):
            self._planned_slots[uav] = view.slot
            self._planning[uav] = self._start_planning(view, row)
        if planning := self._planning.get(uav):
            if view.clock == "realtime" and not planning.done():
                decision.speeds_mps[row] = view.min_speeds_mps[row]
                return
            trip = self._planning.pop(uav).result()
            if fitted := trip and _fitted(view, row, trip):
                self._trips[uav], decision.routes[row] = fitted, fitted.route_m
        decision.speeds_mps[row] = view.max_speeds_mps[row]
        if trip := self._trips.get(uav):
            decision.speeds_mps[row] = trip.advance(view, row, is_new=row in decision.routes)

    def _needs_a_plan(self, view: View, row: int) -> bool:
        uav = view.uav_ids[row]
        trip, waited = self._trips.get(uav), view.slot - self._planned_slots.get(uav, -np.inf)
        if trip and view.steering.refusals[row]:
            del self._trips[uav]
            return True
        if (
            waited < PLANS_APART_SLOTS
            or not uncollected_bytes(view, row)[self._duties.sensors[uav]].any()
        ):
            return False
        if trip and not trip.is_over:
            has_departed = trip.is_far_behind(view, row) or trip.falls_short(view, row)
            return has_departed and not trip.is_partial
        # Sensors that go on sensing get another trip, once the last one's bytes are in.
        is_loaded = trip is not None and view.carried_bytes[row] > 0
        return not is_loaded and waited >= 4 * PLANS_APART_SLOTS

    def _start_planning(self, view: View, row: int) -> Future[Trip | None]:
        own = self._duties.sensors[view.uav_ids[row]]
        sensors = own[uncollected_bytes(view, row)[own] > 0]
        start_m, ahead_m = view.steering.turning_point_m(row), view.steering.path_ahead_m(row)
        along_m = np.linalg.norm(np.diff(ahead_m, axis=0), axis=1).cumsum()
        passed = min(int((along_m < np.linalg.norm(start_m - ahead_m[0])).sum()), len(ahead_m) - 2)
        places_m, last = (
            overhead_m(view, ahead_m[-1, 2])[sensors],
            self._trips.get(view.uav_ids[row]),
        )
        errand = _errand(view, row, sensors, len(self._duties.sensors))
        is_under_way = last is not None and not last.is_over and set(sensors) <= set(last.sensors)
        only_refines = last is not None and is_under_way and not last.is_far_behind(view, row)

        def plan() -> Trip | None:
            starts = [(ahead_m[passed + 1 :], REFINING_STEPS)] if is_under_way else []
            if not only_refines:
                order = shortest_order(start_m, places_m, ahead_m[-1])
                starts.append((np.vstack([places_m[order], ahead_m[-1]]), STEPS))
            plans = (optimise(errand, np.vstack([start_m, route_m]), n) for route_m, n in starts)
            best = min(filter(None, plans), key=lambda plan: plan.cost, default=None)
            return best and Trip(best, sensors, view, is_partial=False)

        return self._planner.submit(plan)

    def _links(self, view: View, speeds_mps: Floats) -> Iterator[Link]:
        """Those that would fall behind their plan come first, and then the fastest."""
        if not view.uav_ids:
            return
        uplink_rates, uplink_bytes = view.uplink_rates(speeds_mps), uplink_queues_bytes(view)
        sensor_rates = view.sensors.rates(view.positions_at(speeds_mps))
        collectors = sensor_rates.argmax(axis=1)
        for uav, sensors in self._duties.sensors.items():
            collectors[sensors] = view.uav_ids.index(uav) if uav in view.uav_ids else -1
        for row, uav in enumerate(view.uav_ids):
            behind_bytes = np.full(len(view.sensors.ids) + 1, -np.inf)
            if trip := self._trips.get(uav):
                behind_bytes[np.append(trip.sensors, -1)] = trip.urgencies(view, row)
            rates = np.append(sensor_rates[:, row], uplink_rates[row])
            queues_bytes = np.append(uncollected_bytes(view, row), uplink_bytes[row])
            urgencies = rates * np.where(behind_bytes > 0, 100, 1)
            for sensor in np.flatnonzero(collectors == row).tolist():
                yield Link(urgencies[sensor], row, sensor, rates[sensor], queues_bytes[sensor])
            yield Link(urgencies[-1], row, None, rates[-1], queues_bytes[-1])


def _errand(view: View, row: int, sensors: Ints, uavs: int) -> Errand:
    radio, channel = view.radio, view.channel
    width = min(radio.max_subchannels, radio.subchannels)

    def rates(places_m: Floats) -> Floats:
        loss_db = channel.uav_loss_db(places_m).min(axis=1)
        backoff_db = radio.tx_power_dbm - channel.power_control.wanted_dbm(
            loss_db, view.max_powers_dbm[row]
        )
        each = np.vstack(
            [view.sensors.rates(places_m)[sensors], shannon_rate(channel.snr(loss_db + backoff_db))]
        )
        return each * width * radio.subchannel_hz / 8

    return Errand(
        sensor_bytes=MARGIN * uncollected_bytes(view, row)[sensors].astype(float),
        carried_bytes=float(uplink_queues_bytes(view)[row]),
        own_bytes_per_s=view.sensed_bytes[row] / ((view.slot + 1) * view.slot_s),
        rates=rates,
        links=radio.subchannels / width / uavs,
        max_speed_mps=float(view.max_speeds_mps[row]),
        power_w=view.power_w if view.settings.objective == "energy" else None,
    )


def _fitted(view: View, row: int, trip: Trip) -> Trip | None:
    """Within the fence, the battery and the time that is left. It then collects what it can."""
    plan = trip.plan
    straight_m = np.linspace(plan.waypoints_m[0], plan.waypoints_m[-1], len(plan.waypoints_m))
    haste = min(view.steering.time_left_s / max(plan.times_s.sum(), 1e-9), 1.0)
    for share in SHRINKING:
        waypoints_m = straight_m + share * (plan.waypoints_m - straight_m)
        if not view.steering.refusal(row, rounded_route_m(waypoints_m)):
            if share == haste == 1:
                return trip
            shrunk = plan._replace(waypoints_m=waypoints_m, times_s=plan.times_s * haste)
            return Trip(shrunk, trip.sensors, view, is_partial=True)
    return None
