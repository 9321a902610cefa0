"""What the BS knows of the swarm, and what it concludes. It has no socket, file or clock."""

import copy
import itertools
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from bs_controller.cells.cell_state import CellState
from bs_controller.data.sink import Sink
from bs_controller.data.transfers import Transfers
from bs_controller.records import Event, Recorder, SlotRecord
from bs_controller.run_config import RunConfig
from bs_controller.safety.traffic import Traffic
from bs_controller.scheduling.allocation import Allocation
from bs_controller.scheduling.runner import CheckedDecision
from bs_controller.scheduling.view import View
from bs_controller.scheduling.view_builder import ViewBuilder
from bs_controller.slot_outcome import SlotOutcome
from bs_controller.stream_account import StreamAccount
from bs_controller.uav_state import UavState
from protocol.fields import ROUTES, VERSION, Order
from protocol.messages import Beacon, Fix, Hello, Poll, Reject, Welcome
from radio_channel.arrays import Floats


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
        self.transfers = Transfers(self.uavs, sink)
        self.next_seq = itertools.count(1).__next__
        self._cells = CellState(config, self.log)
        self._views = ViewBuilder(config, self.transfers, self._cells)
        self._cu_rate_sums = np.zeros(len(config.cu_ids))
        self._slowed: set[int] = set()
        self.traffic = Traffic(config, self.uavs, self.add_event) if config.separation_m else None
        self._held: set[int] = set()  # by the last poll

    def log(self, kind: str, text: str, uav: int | None = None) -> None:
        self.add_event(Event(kind, text, uav))

    def add_event(self, event: Event) -> None:
        event.slot = self.slot if self.flying_slots else None
        self.recorder.add_event(event)

    def replay_events(self, events: Iterable[Event]) -> None:
        """Restore the clearances that an earlier BS gave. Call it before `replay`."""
        if self.traffic:
            for event in events:
                self.traffic.replay(event)

    def replay(self, record: SlotRecord) -> None:
        """Restore the state after a slot that an earlier BS recorded."""
        for uav in record.uavs:
            self.uavs[uav.id].restore(record.slot, uav)
            self._cells.restore(record.slot, uav)
            if self.traffic:
                self.traffic.claims.restore(uav)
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
        )

    def polls(self, orders: Mapping[int, Order], slot: int | None) -> dict[int, Poll]:
        """With a separation, a UAV is told to hold until its order is safe to follow."""
        seq = self.next_seq()
        if not self.traffic:
            return {uav: Poll(seq=seq, order=order, slot=slot) for uav, order in orders.items()}
        return {
            uav: Poll(seq=seq, order=order, slot=slot, route=route_m)
            for uav, (order, route_m) in self.traffic.orders(orders).items()
        }

    def hear_beacons(self, polls: Mapping[int, Poll], beacons: dict[int, Beacon]) -> None:
        held = {uav for uav in beacons if polls[uav].order != "fly"}
        for uav, beacon in beacons.items():
            held_s = self.config.slot_s if uav in held and uav in self._held else 0.0
            self.uavs[uav].hear_beacon(beacon, self.log, held_s)
            self.uavs[uav].stream.hear_beacon(beacon, polls[uav].slot)
            self.transfers.holdings.confirm(beacon, self.transfers.sink.stored)
            if self.traffic:
                self.traffic.claims.hear(uav, uav in held)
        self._held = held
        for uav, state in self.uavs.items():
            if uav not in beacons:
                state.miss_beacon()
        if self.traffic:
            self.traffic.report()

    def view(self, beacons: dict[int, Beacon], duration_s: float) -> View:
        """For a slot that ends `duration_s` after these beacons, which the cells measure."""
        schedulable = [
            self.uavs[uav]
            for uav, beacon in beacons.items()
            if beacon.phase == "on_path" and beacon.position_m
        ]
        return self._views.build(self.slot, schedulable, self._cu_rate_sums, duration_s)

    def allocate(self, view: View, checked: CheckedDecision) -> Allocation:
        """What the BS will grant. The scheduler's own decision is left as it was."""
        if violation := checked.violation:
            who = f" for UAV {violation.uav}" if violation.uav else ""
            text = f"decision replaced, rule `{violation.rule}`{who}: {violation.detail}"
            self.log("replaced", text, violation.uav)
        decision = checked.decision
        if self.traffic:
            decision = copy.copy(decision)
            decision.speeds_mps = self._safe_speeds_mps(self.traffic, view, decision.speeds_mps)
        allocation = Allocation(view, decision)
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
            self.uavs[uav].hear_fix(fix)
        stored = self.transfers.sink.stored
        records = {uav: state.record(self.slot, stored[uav]) for uav, state in self.uavs.items()}
        for uav, uav_record in records.items():
            uav_record.missed, uav_record.link_limited = uav not in heard, uav in link_limited
            uav_record.peak_speed_mps = fixes[uav].peak_speed_mps if uav in fixes else 0.0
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
        )
        self.recorder.add_slot(record)
        self._advance_past(record)
        return record

    def _safe_speeds_mps(self, traffic: Traffic, view: View, speeds_mps: Floats) -> Floats:
        progress = {
            uav: self.uavs[uav].beacon_progress
            for uav in view.uav_ids
            if not traffic.claims.is_landing(uav)
        }
        wanted_mps = dict(zip(view.uav_ids, speeds_mps.tolist(), strict=True))
        most_mps = dict(zip(view.uav_ids, view.max_speeds_mps.tolist(), strict=True))
        safe_mps = traffic.claims.separation.limit(progress, wanted_mps, most_mps, view.slot_s)
        traffic.end_deadlocks()
        slowed = {uav for uav in safe_mps if safe_mps[uav] < wanted_mps[uav]}
        for uav in sorted(slowed - self._slowed):
            self.log("separation", f"UAV {uav} is slowed to keep it clear of another UAV", uav)
        self._slowed = slowed
        return np.array([safe_mps.get(uav, 0.0) for uav in view.uav_ids])

    def _advance_past(self, record: SlotRecord) -> None:
        self._cu_rate_sums += [cu.rate for cu in record.cus]
        self.slot = record.slot + 1
