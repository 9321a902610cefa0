"""What a BS owes its grants, and the UAVs that it keeps apart."""

from collections import Counter
from itertools import permutations

from protocol import messages as m
from protocol.conformance.bs.cases import Suite, granted_slots, grants_by_slot, missions
from protocol.conformance.bs.plans import (
    EARLY_LOSS,
    LOCKSTEP,
    NARROW_BAND,
    REALTIME,
    SEPARATION,
    SEPARATION_M,
    UAVS,
)
from protocol.conformance.bs.scripted_run import ScriptedRun
from protocol.conformance.results import MismatchError, NotApplicableError, expect
from uav2x_common.geometry.gaps import comes_within

DECISIONS = Suite()
ARRIVAL_M = 1.0
DRIFT_M = 1.0  # of the separation, that a BS may allow for a hovering UAV


@DECISIONS.case("B-SPEED", REALTIME, LOCKSTEP, SEPARATION, is_invariant=True)
def speed(run: ScriptedRun) -> None:
    """It grants no speed over the limit, even to a UAV that is behind."""
    limits_mps = {uav: mission.limits.max_speed_mps for uav, mission in missions(run).items()}
    for line, grant in run.said(m.Grant):
        limit_mps = limits_mps[line.uav]
        expect(grant.speed_mps <= limit_mps + 1e-6, f"at most {limit_mps} m/s", grant)


@DECISIONS.case("B-FINISH", timed=True)
def finish(run: ScriptedRun) -> None:
    """Its speeds finish each path within the run's slots."""
    for uav, mission in missions(run).items():
        if uav == UAVS[0]:
            continue  # It does not fly what it is granted.
        flight, slack_m = run.agents[uav].flight, ARRIVAL_M
        if not run.is_lockstep or mission.limits.max_accel_mps2:
            # A late beacon gets no grant, and the BS cannot always make up for that.
            missed_slots = len(run.late_slots - set(granted_slots(run, uav)))
            slack_m = (2 + missed_slots) * mission.limits.max_speed_mps * mission.slot_s
        flown_m, length_m = flight.progress.distance_m, flight.motion.path.length_m
        expect(flown_m >= length_m - slack_m, f"{length_m:.0f} m for UAV {uav}", f"{flown_m:.1f} m")


@DECISIONS.case("B-CHANNELS", REALTIME, LOCKSTEP, NARROW_BAND, is_invariant=True)
def channels(run: ScriptedRun) -> None:
    """A link gets distinct subchannels that exist, and no more than the maximum."""
    by_uav = missions(run)
    for line, grant in run.said(m.Grant):
        mission, held = by_uav[line.uav], grant.subchannels
        distinct = len(set(held) & set(range(mission.subchannels))) == len(held)
        expect(distinct, f"distinct subchannels under {mission.subchannels}", grant)
        expect(len(held) <= mission.max_subchannels, f"at most {mission.max_subchannels}", grant)


@DECISIONS.case("B-OWNER", REALTIME, LOCKSTEP, NARROW_BAND, is_invariant=True)
def owner(run: ScriptedRun) -> None:
    """A subchannel carries at most one uplink."""
    for slot, grants in grants_by_slot(run).items():
        uplinks = {uav: grant.subchannels for uav, grant in grants.items() if grant.mode == "u2i"}
        counts = Counter(one for held in uplinks.values() for one in set(held))
        expected = f"one uplink on each subchannel in slot {slot}"
        expect(max(counts.values(), default=0) <= 1, expected, f"these, by UAV: {uplinks}")


@DECISIONS.case("B-RELAY", REALTIME, LOCKSTEP, NARROW_BAND, is_invariant=True)
def relay(run: ScriptedRun) -> None:
    """A grant has a relay only in the mode u2u, and that relay sends directly in that slot."""
    for slot, grants in grants_by_slot(run).items():
        for grant in grants.values():
            if grant.mode == "u2i":
                expect(grant.relay is None, "no relay in the mode u2i", grant)
            else:
                is_direct = grant.relay in grants and grants[grant.relay].mode == "u2i"
                expect(is_direct, f"a relay that has a grant for u2i in slot {slot}", grant)


@DECISIONS.case("B-WAY", SEPARATION, EARLY_LOSS)
def ways(run: ScriptedRun) -> None:
    """It keeps each UAV and each way clear of every way that an agent may hold."""
    if not any(one.ways_m for snapshots in run.rounds for one in snapshots.values()):
        raise NotApplicableError("it offers no ways down")
    for snapshots in run.rounds:
        for (uav, mine), (other, theirs) in permutations(snapshots.items(), 2):
            others_m = {f"way {n} of UAV {other}": way_m for n, way_m in theirs.ways_m.items()}
            for number, way_m in mine.ways_m.items():
                for name, line_m in {f"UAV {other}": [theirs.position_m], **others_m}.items():
                    if comes_within(way_m, line_m, SEPARATION_M - DRIFT_M):
                        expected = (
                            f"{SEPARATION_M:g} m between way {number} of UAV {uav} and {name}"
                        )
                        rounded = [
                            [tuple(map(round, at_m)) for at_m in one] for one in (way_m, line_m)
                        ]
                        raise MismatchError(expected, " and ".join(map(str, rounded)))
