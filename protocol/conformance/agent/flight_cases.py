"""What an agent owes its flight: the path, the speeds, and safety when the BS is silent."""

import math
from itertools import pairwise

from msgspec.structs import replace

from protocol import messages as m
from protocol.conformance.agent.fake_bs import PATIENCE_S, FakeBs
from protocol.conformance.agent.link_cases import ATTEMPTS, expect_it_falls_silent
from protocol.conformance.results import NotApplicableError, Suite, UndecidedError, expect
from protocol.fields import STEERING, Order
from uav2x_common.geometry.path import FlightPath, moved

FLIGHT: Suite[FakeBs] = Suite()
ON_PATH_M = 2.0
SETTLING_SLOTS = 5  # to reach any speed of the mission, or to stop from it


def _fly_steadily(bs: FakeBs, granted_mps: float) -> tuple[list[m.Fix], float]:
    """Fly some slots, again after a stall. Return the fixes and the last three slots' time."""
    for _ in range(ATTEMPTS):
        fixes, times_s = [], [bs.now_s()]
        for _ in range(SETTLING_SLOTS + 3):
            fixes.append(bs.fly_slot(granted_mps))
            times_s.append(bs.now_s())
        slots_s = [after_s - before_s for before_s, after_s in pairwise(times_s)]
        is_even = max(slots_s) - min(slots_s) < 0.3 * bs.mission.slot_s
        if is_even and max(slots_s) < 1.8 * bs.mission.slot_s:  # A grant lasts two slots.
            return fixes, times_s[-1] - times_s[-4]
    raise UndecidedError("the host or the agent is too slow to keep realtime slots")


def _cruise(bs: FakeBs, granted_mps: float) -> float:
    """Measure the speed that it settles at. On the way, its positions must match its progress."""
    path = FlightPath(bs.mission.path)
    fixes, flown_s = _fly_steadily(bs, granted_mps)
    for fix in fixes:
        behind_m = fix.progress_m - bs.mission.limits.max_speed_mps
        expect(fix.position_m, "a position", fix)
        position_m = fix.position_m or path.points[0]
        nearest_m = path.point_at(path.nearest_m(position_m, behind_m, fix.progress_m))
        close = math.dist(nearest_m, position_m) <= ON_PATH_M
        expect(close, f"a position within {ON_PATH_M:g} m of its path, at its progress", fix)
    return (fixes[-1].progress_m - fixes[-4].progress_m) / flown_s


def _expect_it_stops(bs: FakeBs, order: Order, why: str) -> None:
    bs.settle()
    for _ in range(2):
        bs.fly_slot(2.0)
    progress_m = []
    for _ in range(SETTLING_SLOTS + 2):
        progress_m.append(bs.poll(order).progress_m)
        if order == "hold":
            bs.send(bs.grant(2.0))
        bs.pass_slot()
    expect(progress_m[-1] - progress_m[-2] < 0.05, f"no more progress {why}", progress_m)


@FLIGHT.case("A-ADVANCE")
def advance(bs: FakeBs) -> None:
    """In lockstep it answers an advance, and its time stands still between two."""
    if bs.mission.clock != "lockstep":
        raise NotApplicableError("the clock is realtime")
    bs.settle()
    bs.fly_slot(2.0)
    before = bs.poll()
    bs.send(bs.grant(2.0))
    bs.listen_for(0.5)
    after = bs.locate()
    expect(after.progress_m == before.progress_m, f"progress_m = {before.progress_m}", after)


@FLIGHT.case("A-SPEED")
def speed(bs: FakeBs) -> None:
    """It flies its path at the granted speed."""
    bs.settle()
    _cruise(bs, 2.0)  # round the corner, where it may slow down
    for granted_mps in (2.0, 0.0):
        speed_mps = _cruise(bs, granted_mps)
        expect(abs(speed_mps - granted_mps) < 0.4, f"{granted_mps} m/s", f"{speed_mps:.2f} m/s")


@FLIGHT.case("A-LIMIT")
def limit(bs: FakeBs) -> None:
    """It keeps the speed limit, whatever is granted."""
    bs.settle()
    limit_mps, speed_mps = bs.mission.limits.max_speed_mps, _cruise(bs, 30.0)
    expect(speed_mps < 1.15 * limit_mps, f"at most {limit_mps} m/s", f"{speed_mps:.2f} m/s")


@FLIGHT.case("A-LEASE")
def lease(bs: FakeBs) -> None:
    """It stops when two slots have passed with no grant."""
    _expect_it_stops(bs, "fly", "without grants")


@FLIGHT.case("A-ORDER")
def order(bs: FakeBs) -> None:
    """It stops on the order `hold`."""
    _expect_it_stops(bs, "hold", "while the order is `hold`")


@FLIGHT.case("A-COURSE")
def course(bs: FakeBs) -> None:
    """It flies a course that goes on from where it is, and refuses one that does not."""
    bs.settle()
    if not (isinstance(bs.first, m.Hello) and STEERING in bs.first.capabilities):
        raise NotApplicableError(f"its hello does not offer the optional `{STEERING}`")
    for _ in range(SETTLING_SLOTS):
        at_m = bs.fly_slot(0.0).progress_m
    here_m = FlightPath(bs.mission.path).point_at(at_m)
    west_m = moved(here_m, (-1.0, 0.0, 0.0), 60)
    beacon = _offer(bs, m.Course(number=1, start_m=at_m, path=(west_m, here_m)))
    expect(not beacon.course_number, "a refusal of a course that starts 60 m away", beacon)
    beacon = _offer(bs, m.Course(number=2, start_m=at_m, path=(here_m, west_m)))
    if beacon.course_refusal and not beacon.course_number:
        raise UndecidedError(f"it refused a sound course: {beacon.course_refusal}")
    expect(beacon.course_number == 2, "course_number = 2", beacon)
    for _ in range(int(PATIENCE_S / bs.mission.slot_s)):
        if (fix := bs.fly_slot(2.0)).progress_m > at_m + 6:
            break
    aim_m = moved(here_m, (-1.0, 0.0, 0.0), fix.progress_m - at_m - 1)
    is_on_it = fix.position_m and math.dist(fix.position_m, aim_m) <= ON_PATH_M + 1
    expect(is_on_it and fix.progress_m > at_m + 6, "a position 6 m or more along the course", fix)


def _offer(bs: FakeBs, offered: m.Course) -> m.Beacon:
    """Offer a course until its grant is in time to be applied, and return the next beacon."""
    for _ in range(ATTEMPTS):
        bs.poll()
        bs.send(replace(bs.grant(), course=offered))
        if bs.locate().granted:
            return bs.poll()
    raise UndecidedError("the host or the agent is too slow for a grant to be applied")


@FLIGHT.case("A-LOST")
def lost(bs: FakeBs) -> None:
    """When the BS stays silent, it does what the mission says."""
    bs.settle()
    for _ in range(round(bs.mission.bs_lost_s / bs.mission.slot_s) + 3):
        bs.pass_slot()
    beacon = bs.poll(sense=False)
    expect(beacon.phase in ("returning", "landed"), "the phase returning or landed", beacon)


@FLIGHT.case("A-END")
def end(bs: FakeBs) -> None:
    """It lands when told to, and stops after the end."""
    if not bs.session:
        bs.settle()
    bs.await_phase("land", "landed")
    expect_it_falls_silent(bs, m.End(seq=bs.next_seq()))
    bs.session = None
