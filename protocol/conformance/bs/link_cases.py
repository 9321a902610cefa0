"""What a BS owes the link: joining, order, and carrying on whatever one agent does."""

from collections.abc import Iterable
from itertools import pairwise

from protocol import messages as m
from protocol.conformance.bs.fake_agent import Misbehaviour
from protocol.conformance.bs.scripted_run import UAVS, ScriptedRun
from protocol.conformance.results import (
    AbsentError,
    MismatchError,
    NotApplicableError,
    Suite,
    UndecidedError,
    expect,
)
from protocol.conversation import ANSWERS, Conversation
from protocol.errors import ProtocolError
from protocol.fields import VERSION

LINK: Suite[ScriptedRun] = Suite()


def slots_of(run: ScriptedRun, misbehaviour: Misbehaviour) -> list[int]:
    slots = [line.slot or 0 for line, _ in run.said(m.Poll) if line.misbehaviour == misbehaviour]
    if not slots:
        raise NotApplicableError("the run was in lockstep, or ended too early")
    return slots


def granted_slots(run: ScriptedRun, uav: int) -> list[int]:
    return [grant.slot for _, grant in run.said(m.Grant, uav)]


def _expect_a_grant(run: ScriptedRun, uav: int, slots: Iterable[int]) -> None:
    """Expect a grant in one of the slots. A BS may drop a beacon that a stalled kit sent late."""
    slots, granted = sorted(slots), granted_slots(run, uav)
    if set(slots) & set(granted):
        return
    if slots and run.late_slots.issuperset(slots):
        raise UndecidedError(f"the host was too slow to send prompt beacons in slots {slots}")
    came = f"grants in slots {granted}, and then {run.trouble}"
    raise MismatchError(f"a grant for UAV {uav} in one of the slots {slots}", came)


def _expect_reject(run: ScriptedRun, code: str, *also: str) -> None:
    stranger = run.strangers[code]
    word = stranger.last_word
    rejected = isinstance(word, m.Reject) and word.code in (code, *also) and not stranger.welcome
    expect(rejected, f"a reject with code = {code!r}", stranger.welcome or word or "nothing")


def _expect_it_carries_on(run: ScriptedRun, misbehaviour: Misbehaviour) -> None:
    last = slots_of(run, misbehaviour)[-1]
    for uav in UAVS:
        _expect_a_grant(run, uav, range(last + 1, run.mission.slots if run.mission else 0))


@LINK.case("B-WELCOME")
def welcome(run: ScriptedRun) -> None:
    """It answers a hello with a welcome in a version that was offered."""
    if not run.mission:
        raise AbsentError("a welcome for UAV 1", run.agents[0].last_word or run.trouble)
    for agent in run.agents:
        offered = agent.welcome and agent.welcome.version == VERSION
        expect(offered, f"a welcome in version {VERSION} for UAV {agent.uav}", agent.welcome)


@LINK.case("B-FRAME")
def frame(run: ScriptedRun) -> None:
    """Each of its frames is one valid message."""
    bad = [frame for p in (*run.agents, *run.strangers.values()) for frame in p.bad_frames]
    expect(not bad, "only valid messages", bad)


@LINK.case("B-VERSION")
def version(run: ScriptedRun) -> None:
    """It rejects an agent with which it shares no version."""
    _expect_reject(run, "version")


@LINK.case("B-STRANGER")
def stranger(run: ScriptedRun) -> None:
    """It rejects a UAV that is not in its run."""
    _expect_reject(run, "unknown_uav", "wrong_id")


@LINK.case("B-TWIN")
def twin(run: ScriptedRun) -> None:
    """It rejects a second agent for a UAV whose first is alive."""
    _expect_reject(run, "duplicate_id")


@LINK.case("B-TURN")
def turn(run: ScriptedRun) -> None:
    """Its messages have rising numbers, and follow the state machine."""
    for agent in run.agents[1:]:
        conversation = Conversation()
        for line in agent.lines:
            if isinstance(line.message, m.Background):
                continue
            if isinstance(line.message, m.FromBs) or type(line.message) in ANSWERS:
                try:
                    conversation.accept(line.message)
                except ProtocolError as error:
                    raise MismatchError(f"no {error.kind} message", line.message) from None


@LINK.case("B-CAPABLE")
def capable(run: ScriptedRun) -> None:
    """It sends no background request, course or way down to an agent that did not offer it."""
    unasked = [request for _, request in run.said(m.Background)]
    expect(not unasked, "no fetch and no forward", unasked[:1])
    for kind in (m.Welcome, m.Grant):
        steering = [order for _, order in run.said(kind) if getattr(order, "course", None)]
        expect(not steering, "no course", steering[:1])
    ways = [poll for _, poll in run.said(m.Poll) if poll.way_down]
    expect(not ways, "no way down", ways[:1])


@LINK.case("B-SLOT")
def slot(run: ScriptedRun) -> None:
    """It polls, grants and locates in each slot, in the order of the slots."""
    slots = run.mission.slots if run.mission else 0
    for uav in UAVS[1:]:
        polled = [poll.slot for _, poll in run.said(m.Poll, uav) if poll.slot is not None]
        located = [locate.slot for _, locate in run.said(m.Locate, uav)]
        for step, came in (("polls", polled), ("locates", located)):
            expect(came == list(range(slots)), f"{step} for slots 0 to {slots - 1}", came)
        granted, prompt = granted_slots(run, uav), set(range(slots)) - run.late_slots
        if len(prompt) < slots / 4:
            raise UndecidedError("the host was too slow to send prompt beacons in most slots")
        # In realtime, a stall of the BS's own process can still cost a grant now and then.
        enough = len(prompt.intersection(granted)) >= 0.8 * len(prompt)
        expect(enough, f"a grant for UAV {uav} in each slot", granted)


@LINK.case("B-CLOCK")
def clock(run: ScriptedRun) -> None:
    """It advances time by a slot in each slot in lockstep, and never in realtime."""
    advances = list(run.said(m.Advance, UAVS[1]))
    if not run.mission or run.mission.clock == "realtime":
        expect(not advances, "no advance in realtime", advances[:1])
        return
    times_s = [advance.time_s for line, advance in advances if line.slot is not None]
    even = all(abs(b - a - run.mission.slot_s) < 1e-3 for a, b in pairwise(times_s))
    expect(even and len(times_s) == run.mission.slots, "one advance of slot_s in each", times_s)


@LINK.case("B-UNKNOWN")
def unknown(run: ScriptedRun) -> None:
    """It ignores fields that it does not know."""
    _expect_a_grant(run, UAVS[0], slots_of(run, "unknown"))


@LINK.case("B-MALFORMED")
def malformed(run: ScriptedRun) -> None:
    """It drops malformed frames and unknown types, and carries on."""
    _expect_it_carries_on(run, "malformed")


@LINK.case("B-STALE")
def stale(run: ScriptedRun) -> None:
    """It drops duplicated, late and reordered answers."""
    granted = granted_slots(run, UAVS[0])
    for slot in slots_of(run, "duplicate"):
        expect(granted.count(slot) <= 1, f"one grant for two copies in slot {slot}", granted)
    late = slots_of(run, "late")
    expect(not set(late) & set(granted), f"no grant for the old beacons in slots {late}", granted)


@LINK.case("B-SILENCE")
def silence(run: ScriptedRun) -> None:
    """A silent agent holds nobody up, and is scheduled again when it speaks."""
    _expect_a_grant(run, UAVS[1], slots_of(run, "silent"))
    _expect_it_carries_on(run, "silent")


@LINK.case("B-REJOIN")
def rejoin(run: ScriptedRun) -> None:
    """It welcomes a restarted agent, and tells it what is stored."""
    _expect_it_carries_on(run, "restart")
    acknowledged = 0
    for line in run.agents[0].lines:
        if isinstance(message := line.message, m.Ack):
            acknowledged = max(
                [acknowledged, *(s.end for s in message.stored if s.origin == UAVS[0])]
            )
        elif isinstance(message, m.Welcome):
            told = message.delivered_bytes
            expect(told >= acknowledged, f"delivered_bytes of {acknowledged} or more", told)


@LINK.case("B-END")
def end(run: ScriptedRun) -> None:
    """It brings the UAVs down after the last slot, and then sends the end."""
    for agent in run.agents:
        orders = {poll.order for _, poll in run.said(m.Poll, agent.uav)}
        expect(orders & {"land", "return"}, "the order land or return", orders)
        ended = isinstance(agent.last_word, m.End)
        expect(ended, f"an end for UAV {agent.uav}", agent.last_word or run.trouble)
