"""The BS's slot loop: joining, take-off, the five steps of each slot, and the landing."""

from collections.abc import Callable, Collection, Iterable
from typing import Literal

from bs_controller.network.clocks import LockstepClock, RealtimeClock, SlotClock
from bs_controller.network.faults import FaultyNetwork
from bs_controller.network.interface import Network
from bs_controller.records import SlotRecord
from bs_controller.scheduling.runner import Referee, Verdict
from bs_controller.scheduling.view import View
from bs_controller.slot_outcome import SlotOutcome
from bs_controller.swarm_state import Station
from protocol.common.errors import RunError
from protocol.fields import Order, Phase
from protocol.messages import Ack, Beacon, Data, End, Fix, Locate, Poll, Relay, Window

Command = Literal["resume", "pause", "recall"]
JOIN_POLL_S = 0.05
REJOIN_S = 3.0  # a resumed BS has UAVs in the air, and cannot wait long for the rest
LANDING_SILENCE_S = 5.0
OUT_OF_THE_RUN: tuple[Phase, ...] = ("landed", "released", "failed")


class Controller:
    def __init__(
        self,
        station: Station,
        network: Network,
        crash: Callable[[int], None],
        operator: Callable[[], Command] = lambda: "resume",
    ) -> None:
        self._station = station
        self._plan = plan = station.plan
        self._operator = operator
        self._network = FaultyNetwork(network, station, crash) if plan.faults else network
        self._clock: SlotClock = (
            LockstepClock(station, network)
            if plan.clock == "lockstep"
            else RealtimeClock(plan.slot_s, network)
        )
        self._beacons: dict[int, Beacon] = {}
        self._command: Command = "resume"

    def run(self, referee: Referee) -> bool:
        """Fly the mission. Returns False if the operator recalled the swarm."""
        station = self._station
        self.start()
        station.log("started", f"slot {station.slot} begins")
        while station.slot < self._plan.slots and self._may_go_on():
            view = self.open_slot()
            self.close_slot(view, referee.decide(view, self._clock.time_to_decide_s()))
        station.log("stopped", f"{station.slot} of {self._plan.slots} slots flown")
        complete = station.slot == self._plan.slots
        self._bring_down("land" if complete else "return")
        return complete

    def start(self) -> None:
        """Wait for the agents, and then for their UAVs to reach their paths."""
        resumed = self._station.slot > 0
        self._gather(REJOIN_S if resumed else self._plan.timeouts.join_s)
        if not resumed:
            self._take_off()
        self._station.flying_slots = True

    def open_slot(self) -> View:
        """Sense and report."""
        self._poll("fly", self._station.slot)
        return self._station.view(self._beacons, self._clock.begin_round())

    def close_slot(self, view: View, verdict: Verdict) -> SlotRecord:
        """Decide, access and transmit."""
        station, network = self._station, self._network
        plan = station.adopt(view, verdict)
        for uav, grant in plan.grants(station.next_seq()).items():
            network.tell(uav, grant)
        self._clock.finish_round()

        locate = Locate(seq=station.next_seq(), slot=station.slot)
        fixes = network.ask(dict.fromkeys(network.joined(), locate), Fix)
        outcome = SlotOutcome(plan, fixes, self._plan.medium)
        spans, seq = (
            station.transfers.spans(outcome.capacities_bytes, plan.relays),
            station.next_seq(),
        )
        data = network.ask({uav: Window(seq=seq, spans=spans[uav]) for uav in spans}, Data)
        for relay, chunk in station.transfers.deliver(data, spans, plan.relays):
            network.tell(relay, Relay(seq=station.next_seq(), chunk=chunk))
        self._acknowledge()

        heard = (self._beacons.keys() & fixes.keys()) - (spans.keys() - data.keys())
        return station.close(plan, outcome, heard, fixes)

    def _poll(self, order: Order, slot: int | None = None) -> None:
        poll = Poll(seq=self._station.next_seq(), order=order, slot=slot)
        self._beacons = self._network.ask(dict.fromkeys(self._network.joined(), poll), Beacon)
        self._station.hear(self._beacons)

    def _acknowledge(self) -> None:
        seq = self._station.next_seq()
        for uav, beacon in self._beacons.items():
            if stored := self._station.transfers.news(beacon):
                self._network.tell(uav, Ack(seq=seq, stored=stored))

    def _pass_round(self) -> None:
        self._clock.begin_round()
        self._clock.finish_round()

    def _gather(self, timeout_s: float) -> None:
        for _ in range(int(timeout_s / JOIN_POLL_S) + 1):
            missing = self._station.members.keys() - self._network.joined()
            if not missing:
                return
            self._network.idle(JOIN_POLL_S)
        text = f"no agent joined for {_names(missing)} within {timeout_s:g} s"
        if not self._network.joined() and self._station.slot == 0:
            raise RunError(text)
        self._station.log("missing", text)

    def _take_off(self) -> None:
        station, timeout_s = self._station, self._plan.timeouts.takeoff_s
        for _ in range(int(timeout_s / self._plan.slot_s) + 1):
            if not self._may_go_on():
                return
            self._poll("fly")
            late = self._not_yet(("on_path", *OUT_OF_THE_RUN), self._network.joined())
            if not late:
                break
            self._pass_round()
        else:
            station.log("missing", f"{_names(late)} did not reach the path within {timeout_s:g} s")
        if not any(member.phase == "on_path" for member in station.members.values()):
            reasons = [f"UAV {m.uav}: {m.status}" for m in station.members.values() if m.status]
            raise RunError("; ".join(["no UAV reached its path", *reasons[:3]]))

    def _may_go_on(self) -> bool:
        """Hold for as long as the operator pauses. Slots do not count meanwhile."""
        while self._command != "recall":
            if (command := self._operator()) != self._command:
                self._station.log("operator", f"the operator's command: {command}")
                self._command = command
            if command != "pause":
                break
            self._poll("hold")
            self._pass_round()
            if self._plan.clock == "lockstep":
                self._network.idle(self._plan.slot_s)
        return self._command != "recall"

    def _bring_down(self, order: Order) -> None:
        station, slot_s = self._station, self._plan.slot_s
        station.flying_slots = False
        silent_s = dict.fromkeys(station.members, 0.0)
        for _ in range(int(self._plan.timeouts.landing_s / slot_s) + 1):
            self._poll(order)
            self._acknowledge()
            for uav in silent_s:
                located = uav in self._beacons and self._beacons[uav].position_m
                silent_s[uav] = 0.0 if located else silent_s[uav] + slot_s
            heard = [uav for uav in self._network.joined() if silent_s[uav] < LANDING_SILENCE_S]
            if not (flying := self._not_yet(OUT_OF_THE_RUN, heard)):
                break
            self._pass_round()
        else:
            station.log("missing", f"{_names(flying)} had not landed when the run ended")
        end = End(seq=station.next_seq(), reason="the mission is over")
        for uav in list(self._network.joined()):
            self._network.tell(uav, end)

    def _not_yet(self, phases: Collection[Phase], uavs: Iterable[int]) -> list[int]:
        return [uav for uav in uavs if self._station.members[uav].phase not in phases]


def _names(uavs: Iterable[int]) -> str:
    return "UAV " + ", ".join(map(str, sorted(uavs)))
