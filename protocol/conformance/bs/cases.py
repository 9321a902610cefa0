"""How a case for a BS is declared, and what the cases share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from protocol import messages as m
from protocol.conformance.bs.plans import LOCKSTEP, REALTIME, Plan
from protocol.conformance.bs.scripted_run import ScriptedRun
from protocol.conformance.bs.transcript import Misbehaviour
from protocol.conformance.results import MismatchError, NotApplicableError, UndecidedError

Check = Callable[[ScriptedRun], None]


@dataclass(frozen=True)
class Case:
    """One check of a requirement of docs/reference/protocol.md. Its docstring is its title."""

    requirement: str
    check: Check
    plans: tuple[Plan, ...] = (REALTIME, LOCKSTEP)
    timed: bool = False  # A stall of the BS could fail it, or one of the kit leave it undecided.
    is_invariant: bool = False  # It holds whatever the agents do, so it judges the random run too.


class Suite(list[Case]):
    def case(
        self, requirement: str, *plans: Plan, timed: bool = False, is_invariant: bool = False
    ) -> Callable[[Check], Check]:
        def register(check: Check) -> Check:
            self.append(
                Case(requirement, check, plans or (REALTIME, LOCKSTEP), timed, is_invariant)
            )
            return check

        return register


def missions(run: ScriptedRun) -> dict[int, m.Mission]:
    return {uav: agent.welcome.mission for uav, agent in run.agents.items() if agent.welcome}


def slots_of(run: ScriptedRun, *misbehaviours: Misbehaviour) -> list[tuple[int, int]]:
    """List each UAV and slot in which it did one of those."""
    polls = run.said(m.Poll)
    slots = [(one.uav, one.slot or 0) for one, _ in polls if one.misbehaviour in misbehaviours]
    if not slots:
        raise NotApplicableError("the run ended before an agent could try that")
    return slots


def grants_by_slot(run: ScriptedRun) -> dict[int, dict[int, m.Grant]]:
    """Collect the grants by slot, and then by UAV."""
    decisions: dict[int, dict[int, m.Grant]] = {}
    for line, grant in run.said(m.Grant):
        decisions.setdefault(grant.slot, {})[line.uav] = grant
    if not decisions:
        raise NotApplicableError("it granted nothing")
    return decisions


def granted_slots(run: ScriptedRun, uav: int) -> list[int]:
    return [grant.slot for _, grant in run.said(m.Grant, uav)]


def expect_a_grant(run: ScriptedRun, uav: int, slots: Iterable[int], why: str) -> None:
    """Expect a grant in one of the slots. A BS may drop a beacon that a stalled kit sent late."""
    slots, granted = sorted(slots), granted_slots(run, uav)
    if set(slots) & set(granted):
        return
    if slots and run.late_slots.issuperset(slots):
        raise UndecidedError(f"the host was too slow to send prompt beacons in slots {slots}")
    came = f"grants in slots {granted}" + f", and then {run.trouble}" * bool(run.trouble)
    raise MismatchError(f"a grant for UAV {uav} in one of the slots {slots}, {why}", came)


def expect_grants_despite(run: ScriptedRun, misbehaviour: Misbehaviour, why: str) -> None:
    """Expect a grant in each such slot in lockstep, and in one of each agent's in realtime."""
    slots = slots_of(run, misbehaviour)
    for uav, slot in slots:
        alike = [slot] if run.is_lockstep else [one for who, one in slots if who == uav]
        expect_a_grant(run, uav, alike, why)
