"""The BS's knowledge and reasoning, with no socket, file or clock in it."""

import itertools
import math

import numpy as np

from bs_controller.data.sink import Sink
from bs_controller.data.transfers import Transfers
from bs_controller.records import Event, Journal, SlotRecord, UavRecord
from bs_controller.run_config import Plan
from bs_controller.safety.separation import Separation
from bs_controller.scheduling.prediction import Atlas, Outlook
from bs_controller.scheduling.runner import Verdict
from bs_controller.scheduling.view import View
from bs_controller.slot_outcome import SlotOutcome, SlotPlan
from bs_controller.uav_state import Member
from protocol.fields import VERSION
from protocol.geometry.motion import Progress
from protocol.messages import Beacon, Fix, Hello, Reject, Welcome
from radio_channel.arrays import Ints

ARRIVAL_SLACK_M, ARRIVAL_RADIUS_M = 0.5, 3.0  # along the path, and from its end


class Station:
    def __init__(self, plan: Plan, sink: Sink, journal: Journal) -> None:
        self.plan = plan
        self.journal = journal
        self.slot = 0
        self.flying_slots = False
        self.time_s = 0.0  # in lockstep, how far simulated time may go
        self.members = {uav: Member(uav) for uav in plan.missions}
        self.transfers = Transfers(self.members, sink)
        self.next_seq = itertools.count(1).__next__
        self._sink = sink
        self._atlas = Atlas(plan.motions)
        self._cu_rate_sums = np.zeros(len(plan.cu_ids))
        self._progress: dict[int, Progress] = {}
        self._slowed: set[int] = set()
        self._separation = (
            Separation(plan.motions, plan.separation_m) if plan.separation_m else None
        )

    def log(self, kind: str, text: str, uav: int | None = None) -> None:
        self.journal.add_event(Event(kind, text, uav, self.slot if self.flying_slots else None))

    def replay(self, record: SlotRecord) -> None:
        """Take up a slot that an earlier BS recorded."""
        for uav in record.uavs:
            self.members[uav.id].restore(uav)
        self._count(record)

    def vet(self, hello: Hello) -> Reject | None:
        if VERSION not in hello.versions:
            return Reject(code="version", reason=f"this BS speaks version {VERSION} only")
        if hello.uav not in self.members:
            return Reject(code="unknown_uav", reason=f"the scenario has no UAV {hello.uav}")
        return None

    def welcome(self, hello: Hello, session: str) -> Welcome:
        member = self.members[hello.uav]
        if hello.instance != member.instance:
            again = " again" if member.instance or hello.run == self.plan.run else ""
            self.log("joined", f"UAV {hello.uav} joined{again}", hello.uav)
            member.instance = hello.instance
            fresh = hello.run != self.plan.run
            self._sink.open_stream(hello.uav, hello.payloads, fresh)
            for relay in self.members.values() if fresh else ():
                relay.relayed_ends.pop(hello.uav, None)
        if hello.run == self.plan.run:
            self.time_s = max(self.time_s, hello.time_s)
        return Welcome(
            seq=self.next_seq(),
            version=VERSION,
            session=session,
            mission=self.plan.missions[hello.uav],
            time_s=self.time_s,
            delivered_bytes=self._sink.stored[hello.uav],
        )

    def hear(self, beacons: dict[int, Beacon]) -> None:
        for uav, beacon in beacons.items():
            self.members[uav].hear(beacon, self.log)

    def view(self, beacons: dict[int, Beacon], duration_s: float) -> View:
        """For a slot that ends `duration_s` after these beacons."""
        plan, medium = self.plan, self.plan.medium
        ready = {u: b for u, b in beacons.items() if b.phase == "on_path" and b.position_m}
        motions = [plan.motions[uav] for uav in ready]
        self._progress = {
            uav: Progress(
                min(beacon.progress_m, motion.path.length_m),
                min(beacon.speed_mps, motion.max_speed_mps),
            )
            for (uav, beacon), motion in zip(ready.items(), motions, strict=True)
        }
        progress = list(self._progress.values())
        # In realtime a grant comes a little late, or not at all, so one slot is kept in hand.
        later_s = max(plan.slots - self.slot - 1 - (plan.clock == "realtime"), 0) * plan.slot_s
        ranges_mps = [
            motion.speed_range_mps(so_far, duration_s, later_s)
            for motion, so_far in zip(motions, progress, strict=True)
        ]
        least_mps, most_mps = np.reshape(ranges_mps, (-1, 2)).T
        even_mps = np.array([m.path.length_m for m in motions]) / (plan.slots * plan.slot_s)
        positions_m = np.array([b.position_m for b in ready.values()], dtype=float).reshape(-1, 3)
        members = [self.members[uav] for uav in ready]
        delivered = np.array([self._sink.stored[uav] for uav in ready], dtype=np.int64)
        ends = np.array([member.stream_end for member in members], dtype=np.int64)
        return View(
            slot=self.slot,
            slots=plan.slots,
            slot_s=plan.slot_s,
            settings=plan.scheduling,
            channel=medium.channel,
            all_uav_ids=tuple(self.members),
            uav_ids=tuple(ready),
            cu_ids=plan.cu_ids,
            positions_m=positions_m,
            shadowing=medium.shadowing(positions_m),
            cu_snr=medium.cu_snr.copy(),
            min_speeds_mps=least_mps,
            max_speeds_mps=most_mps,
            nominal_speeds_mps=np.clip(even_mps, least_mps, most_mps),
            sensed_bytes=np.array([member.sensed_bytes for member in members], dtype=np.int64),
            delivered_bytes=delivered,
            backlog_bytes=np.maximum(ends - delivered, 0),
            relayed_bytes=self._relayed_bytes(members),
            cu_rate_sums=self._cu_rate_sums.copy(),
            positions_at=Outlook(self._atlas, list(ready), progress, duration_s).positions_at,
        )

    def adopt(self, view: View, verdict: Verdict) -> SlotPlan:
        if violation := verdict.violation:
            who = f" for UAV {violation.uav}" if violation.uav else ""
            text = f"decision replaced, rule `{violation.rule}`{who}: {violation.detail}"
            self.log("replaced", text, violation.uav)
        if self._separation:
            wanted = dict(zip(view.uav_ids, verdict.decision.speeds_mps.tolist(), strict=True))
            most = dict(zip(view.uav_ids, view.max_speeds_mps.tolist(), strict=True))
            speeds = self._separation.limit(self._progress, wanted, most, view.slot_s)
            verdict.decision.speeds_mps = np.array(list(speeds.values()))
            slowed = {uav for uav in speeds if speeds[uav] < wanted[uav]}
            for uav in sorted(slowed - self._slowed):
                self.log("separation", f"UAV {uav} is slowed to keep its separation", uav)
            self._slowed = slowed
        return SlotPlan(view, verdict)

    def close(
        self, plan: SlotPlan, outcome: SlotOutcome, heard: set[int], fixes: dict[int, Fix]
    ) -> SlotRecord:
        """Record the slot, in which the UAVs in `heard` answered every step, and move on."""
        uavs = {uav: self._account(uav, fixes.get(uav), uav in heard) for uav in self.members}
        outcome.describe_uavs(uavs, self.journal.detailed)
        record = SlotRecord(
            slot=self.slot,
            decision_ms=round(plan.verdict.elapsed_ms, 3),
            planned_sum_rate=plan.prediction.sum_rate,
            sum_rate=outcome.reception.sum_rate,
            budget_exhausted=bool(plan.decision.budget_exhausted),
            replaced=plan.verdict.violation,
            uavs=list(uavs.values()),
            cus=outcome.describe_cus(),
        )
        self.journal.add_slot(record)
        self._count(record)
        return record

    def _count(self, record: SlotRecord) -> None:
        self._cu_rate_sums += [cu.rate for cu in record.cus]
        self.slot = record.slot + 1

    def _account(self, uav: int, fix: Fix | None, heard: bool) -> UavRecord:
        member, path = self.members[uav], self.plan.motions[uav].path
        if fix and fix.position_m:
            member.position_m, member.progress_m = fix.position_m, fix.progress_m
            member.finished |= (
                member.phase == "on_path"
                and fix.progress_m >= path.length_m - ARRIVAL_SLACK_M
                and math.dist(fix.position_m, path.points[-1]) <= ARRIVAL_RADIUS_M
            )
        delivered = self._sink.stored[uav]
        # A restarted BS may have stored bytes that its last record had not seen sensed.
        cached = max(member.stream_end - delivered, 0)
        return UavRecord(
            id=uav,
            position_m=member.position_m,
            cache_bytes=cached,
            sensed_bytes=delivered + cached + member.dropped_bytes,
            delivered_bytes=delivered,
            dropped_bytes=member.dropped_bytes,
            progress_m=member.progress_m,
            peak_speed_mps=fix.peak_speed_mps if fix else 0.0,
            phase=member.phase,
            finished=member.finished,
            missed=not heard,
        )

    def _relayed_bytes(self, members: list[Member]) -> Ints:
        rows = {member.uav: row for row, member in enumerate(members)}
        relayed = np.zeros((len(rows), len(rows)), dtype=np.int64)
        for holder, member in enumerate(members):
            for origin, end in member.relayed_ends.items():
                if origin in rows:
                    relayed[rows[origin], holder] = max(end - self._sink.stored[origin], 0)
        return relayed
