"""What the BS knows of the swarm, and what it concludes. It has no socket, file or clock."""

import copy
import itertools
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from bs_controller.cells.cell_state import CellState
from bs_controller.data.ages import ByteAges, counts_of
from bs_controller.data.ground_sensors import GroundSensors
from bs_controller.data.sink import Sink
from bs_controller.data.transfers import Transfers
from bs_controller.records import Event, Recorder, SensorRecord, SlotRecord, UavRecord
from bs_controller.run_config import RunConfig
from bs_controller.safety.air_traffic import AirTraffic
from bs_controller.safety.batteries import Batteries
from bs_controller.safety.flight_routes import FlightRoutes
from bs_controller.safety.splicing import Splice
from bs_controller.scheduling.allocation import Allocation
from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.runner import CheckedDecision
from bs_controller.scheduling.steering_view import as_route
from bs_controller.scheduling.view import View
from bs_controller.scheduling.view_builder import ViewBuilder
from bs_controller.slot_outcome import SlotOutcome
from bs_controller.stream_account import StreamAccount
from bs_controller.uav_state import UavState
from protocol.fields import MAX_WINDOW_BYTES, ROUTES, STEERING, VERSION, Order
from protocol.messages import Beacon, Fix, Hello, Poll, Reject, Welcome
from radio_channel.arrays import Floats

WINDOW_WARNING = (
    "Some links moved fewer bytes than their rates allow, because the protocol has a limit of "
    f"{MAX_WINDOW_BYTES // 2**20} MiB for a link in a slot. Shorter slots would lift it."
)


class SwarmState:
    """Messages from agents go in. Views, allocations and slot records come out."""

    def __init__(self, config: RunConfig, sink: Sink, recorder: Recorder) -> None:
        self.config = config
        self.recorder = recorder
        self.slot = 0
        self.flying_slots = False  # False during the take-off and the landing
        self.time_s = 0.0  # in lockstep, how far simulated time may go
        self.uavs = {
            uav: UavState(uav, motion, StreamAccount(config.missions[uav], sink.has_payloads(uav)))
            for uav, motion in config.motions.items()
        }
        sensors = GroundSensors(config.sensors, config.seed, config.slot_s)
        sink.add_sensors(sensors.ids)
        self.transfers = Transfers(self.uavs, sink, sensors)
        self._ages = {source: ByteAges() for source in (*self.uavs, *sensors.ids)}
        self._batteries = Batteries(config, self.uavs)
        self._sent_home: set[int] = set()
        self.next_seq = itertools.count(1).__next__
        self._cells = CellState(config, self.log)
        self._cu_rate_sums = np.zeros(len(config.cu_ids))
        self._slowed: set[int] = set()
        self.air_traffic = (
            AirTraffic(config, self.uavs, self.add_event) if config.separation_m else None
        )
        separation = self.air_traffic.claims.separation if self.air_traffic else None
        self._router = FlightRoutes(config, self.uavs, self._batteries, separation, self.add_event)
        self._views = ViewBuilder(
            config, self.transfers, self._cells, self._batteries, self._ages, self._router
        )
        self._held: set[int] = set()  # by the last poll
        self._has_named_window_limit = False

    def log(self, kind: str, text: str, uav: int | None = None) -> None:
        self.add_event(Event(kind, text, uav))

    def add_event(self, event: Event) -> None:
        event.slot = self.slot if self.flying_slots else None
        self.recorder.add_event(event)

    def replay_events(self, events: Iterable[Event]) -> None:
        """Restore the orders that an earlier BS gave. Call it before `replay`."""
        for event in events:
            if event.uav and event.kind in ("low_battery", "astray"):
                self._sent_home.add(event.uav)
            self._router.replay(event)
            if self.air_traffic:
                self.air_traffic.replay(event)

    def replay(self, record: SlotRecord) -> None:
        """Restore the state after a slot that an earlier BS recorded."""
        for uav in record.uavs:
            self.uavs[uav.id].restore(record.slot, uav)
            self._cells.restore(record.slot, uav)
            self._batteries.restore(uav)
            if self.air_traffic:
                self.air_traffic.claims.restore(uav)
        self._date(record)
        self._advance_past(record)

    def rejection(self, hello: Hello) -> Reject | None:
        """Why this agent cannot join, if it cannot."""
        if VERSION not in hello.versions:
            return Reject(code="version", reason=f"this BS speaks version {VERSION} only")
        if hello.uav not in self.uavs:
            return Reject(code="unknown_uav", reason=f"the scenario has no UAV {hello.uav}")
        return None

    def welcome(self, hello: Hello, session: str) -> Welcome:
        uav, knows_this_run = self.uavs[hello.uav], hello.run == self.config.run
        if hello.instance != uav.instance:
            again = " again" if uav.instance or knows_this_run else ""
            self.log("joined", f"UAV {hello.uav} joined{again}", hello.uav)
            uav.instance, uav.has_max_age = hello.instance, hello.max_age_s is not None
            uav.flies_routes = ROUTES in hello.capabilities
            uav.takes_courses = STEERING in hello.capabilities
            if hello.uav in self.config.steered and not uav.takes_courses:
                text = (
                    f"The agent of UAV {hello.uav} cannot be steered, so it flies its fixed path."
                )
                self.log("warning", text, hello.uav)
            uav.stream.set_payloads(hello.payloads)
            self.transfers.open_stream(hello.uav, hello.payloads, fresh=not knows_this_run)
        if knows_this_run:
            self.time_s = max(self.time_s, hello.time_s)
        return Welcome(
            seq=self.next_seq(),
            version=VERSION,
            session=session,
            mission=self.config.missions[hello.uav],
            time_s=self.time_s,
            delivered_bytes=self.transfers.sink.stored[hello.uav],
            course=uav.course if uav.takes_courses else None,
        )

    def polls(self, orders: Mapping[int, Order], slot: int | None) -> dict[int, Poll]:
        """With a separation, a UAV is told to hold until its order is safe to follow."""
        seq = self.next_seq()
        orders = {uav: "return" if uav in self._sent_home else one for uav, one in orders.items()}
        if not self.air_traffic:
            return {uav: Poll(seq=seq, order=order, slot=slot) for uav, order in orders.items()}
        return {
            uav: Poll(seq=seq, order=order, slot=slot, route=route_m)
            for uav, (order, route_m) in self.air_traffic.orders(orders).items()
        }

    def hear_beacons(self, polls: Mapping[int, Poll], beacons: dict[int, Beacon]) -> None:
        held = {uav for uav in beacons if polls[uav].order != "fly"}
        sensor_ends = self.transfers.sensors.ends(self.slot)
        for uav, beacon in beacons.items():
            held_s = self.config.slot_s if uav in held and uav in self._held else 0.0
            self._hear_course(uav, beacon.course_number, beacon.course_refusal)
            self.uavs[uav].hear_beacon(beacon, self.log, held_s)
            self.uavs[uav].stream.hear_beacon(beacon, polls[uav].slot)
            self.transfers.holdings.confirm(beacon, self.transfers.sink.stored, sensor_ends)
            if self.air_traffic:
                self.air_traffic.claims.hear(uav, uav in held)
        self._held = held
        for uav, state in self.uavs.items():
            if uav not in beacons:
                state.miss_beacon()
        self._watch_batteries(is_between_slots=any(poll.slot is None for poll in polls.values()))
        if self.air_traffic:
            self.air_traffic.report()

    def view(self, beacons: dict[int, Beacon], duration_s: float) -> View:
        """For a slot that ends `duration_s` after these beacons, which the cells measure."""
        schedulable = [
            self.uavs[uav]
            for uav, beacon in beacons.items()
            if beacon.phase == "on_path" and beacon.position_m
            if not self._router.is_astray(uav, beacon.course_number)
        ]
        return self._views.build(self.slot, schedulable, self._cu_rate_sums, duration_s)

    def allocate(self, view: View, checked: CheckedDecision) -> Allocation:
        """What the BS will grant. The scheduler's own decision is left as it was."""
        if violation := checked.violation:
            who = f" for UAV {violation.uav}" if violation.uav else ""
            text = f"decision replaced, rule `{violation.rule}`{who}: {violation.detail}"
            self.log("replaced", text, violation.uav)
        decision = copy.copy(checked.decision)
        if view.settings.nominal_speeds:
            decision.speeds_mps = view.nominal_speeds_mps
        decision.speeds_mps = decision.speeds_mps.astype(float)
        splices = self._offer_routes(view, decision)
        by_uav = {view.uav_ids[row]: splice for row, splice in splices.items()}
        if self.air_traffic:
            decision.speeds_mps = self._safe_speeds_mps(
                self.air_traffic, view, decision.speeds_mps, by_uav
            )
        steered = view.with_motions({row: splice.motion for row, splice in splices.items()})
        allocation = Allocation(steered, decision, self._router.offered)
        uav_cells = allocation.transmissions.cells[: len(view.uav_ids)]
        self._cells.hand_over(self.slot, view.uav_ids, uav_cells)
        return allocation

    def record_slot(
        self,
        checked: CheckedDecision,
        outcome: SlotOutcome,
        heard: set[int],
        fixes: dict[int, Fix],
        link_limited: Collection[int],
    ) -> SlotRecord:
        """Record the slot, in which the UAVs in `heard` answered every step, and move on."""
        for uav, fix in fixes.items():
            self._hear_course(uav, fix.course_number, None)
            self.uavs[uav].hear_fix(fix)
        for uav in self.uavs:
            self._batteries.pass_round(uav, uav in fixes and bool(fixes[uav].position_m), True)
        if self.transfers.has_filled_a_window and not self._has_named_window_limit:
            self._has_named_window_limit = True
            self.log("warning", WINDOW_WARNING)
        stored = self.transfers.sink.stored
        records = {uav: state.record(self.slot, stored[uav]) for uav, state in self.uavs.items()}
        for uav, uav_record in records.items():
            uav_record.missed, uav_record.link_limited = uav not in heard, uav in link_limited
            uav_record.peak_speed_mps = fixes[uav].peak_speed_mps if uav in fixes else 0.0
            self._batteries.describe(uav_record)
        outcome.describe_uavs(records, self.recorder.detailed)
        self._cells.describe(self.slot, records)
        uavs = outcome.allocation.view.uav_ids
        self._cells.hear(uavs, outcome.ends_m, outcome.transmissions, outcome.reception)
        record = SlotRecord(
            slot=self.slot,
            decision_ms=round(checked.elapsed_ms, 3),
            planned_sum_rate=outcome.allocation.prediction.sum_rate,
            sum_rate=outcome.reception.sum_rate,
            budget_exhausted=bool(checked.decision.budget_exhausted),
            replaced=checked.violation,
            uavs=list(records.values()),
            cus=outcome.describe_cus(),
            sensors=self._sensor_records(outcome, records),
        )
        self._date(record)
        self.recorder.add_slot(record)
        self._advance_past(record)
        return record

    def _hear_course(self, uav: int, number: int, refusal: str | None) -> None:
        if not (number or self._router.has_steered):
            return
        self._router.hear(uav, number, refusal)
        if self._router.is_astray(uav, number) and uav not in self._sent_home:
            self._sent_home.add(uav)
            self.log("astray", f"UAV {uav} is sent home: the BS does not know its route", uav)

    def _offer_routes(self, view: View, decision: Decision) -> dict[int, Splice]:
        """By row. It raises the decision's speeds to what each UAV's path will need."""
        splices, steering = {}, view.steering
        for row, route_m in sorted(view.routes_in(decision).items()):
            uav, motion, progress = steering.rows[row]
            if found := self._router.offer(uav, as_route(route_m), steering.time_left_s):
                splices[row], motion = found, found.motion
            duration_s, later_s = view.predictor.duration_s, self.config.time_after_s(self.slot)
            least_mps, _ = motion.speed_range_mps(progress, duration_s, later_s)
            decision.speeds_mps[row] = max(decision.speeds_mps[row], least_mps)
        return splices

    def _sensor_records(
        self, outcome: SlotOutcome, uavs: Mapping[int, UavRecord]
    ) -> list[SensorRecord]:
        if not self.config.sensors:
            return []
        transfers, records = self.transfers, []
        carried_bytes = transfers.carried_bytes(list(uavs))
        for uav, total_bytes in zip(uavs.values(), carried_bytes.sum(0).tolist(), strict=True):
            uav.carried_bytes = total_bytes
        ends = transfers.sensors.ends(self.slot)
        for (sensor, end), most in zip(ends.items(), carried_bytes.max(1).tolist(), strict=True):
            stored = transfers.sink.stored[sensor]
            records.append(
                SensorRecord(
                    id=sensor,
                    sensed_bytes=end,
                    collected_bytes=stored + most,
                    delivered_bytes=stored,
                )
            )
            outcome.describe_sensor(records[-1])
        return records

    def _date(self, record: SlotRecord) -> None:
        """Works out each source's age of information at the end of the slot."""
        for source in record.sources:
            ages = self._ages[source.id]
            ages.add(record.slot, counts_of(source))
            if source.sensed_bytes:
                source.age_s = (record.slot + 1 - ages.freshest_slot) * self.config.slot_s

    def _watch_batteries(self, is_between_slots: bool) -> None:
        for uav, state in self.uavs.items():
            if is_between_slots:
                self._batteries.pass_round(uav, state.is_located, is_slot=False)
            elif not self._batteries.is_counting(uav):
                self._batteries.see(uav)
            slots_left = self.config.slots - self.slot
            if (
                slots_left
                and uav not in self._sent_home
                and self._batteries.must_return(uav, slots_left)
            ):
                self._sent_home.add(uav)
                self._batteries.charge_return(uav)
                self.log(
                    "low_battery", f"UAV {uav} is sent home, while its battery still allows", uav
                )

    def _safe_speeds_mps(
        self, traffic: AirTraffic, view: View, speeds_mps: Floats, splices: Mapping[int, Splice]
    ) -> Floats:
        progress = {
            uav: self.uavs[uav].beacon_progress
            for uav in view.uav_ids
            if not traffic.claims.is_landing(uav)
        }
        wanted_mps = dict(zip(view.uav_ids, speeds_mps.tolist(), strict=True))
        most_mps = dict(zip(view.uav_ids, view.max_speeds_mps.tolist(), strict=True))
        safe_mps = traffic.claims.separation.limit(
            progress, wanted_mps, most_mps, view.slot_s, splices
        )
        traffic.end_deadlocks()
        slowed = {uav for uav in safe_mps if safe_mps[uav] < wanted_mps[uav]}
        for uav in sorted(slowed - self._slowed):
            self.log("separation", f"UAV {uav} is slowed to keep it clear of another UAV", uav)
        self._slowed = slowed
        return np.array([safe_mps.get(uav, 0.0) for uav in view.uav_ids])

    def _advance_past(self, record: SlotRecord) -> None:
        self._cu_rate_sums += [cu.rate for cu in record.cus]
        self.slot = record.slot + 1
