"""What an agent owes its path: the speeds, the clock, stopping, and the limits."""

import math
from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from protocol.conformance.agent.cases import Suite
from protocol.conformance.agent.fake_bs import LIMITS, PATIENCE_S, FakeBs
from protocol.conformance.agent.flying import (
    BREACHES,
    FENCED,
    SETTLING_S,
    expect_it_stays,
    expect_on_path,
    pass_time,
    rounded,
)
from protocol.conformance.results import expect
from protocol.fields import WAYS_DOWN
from uav2x_common.geometry.path import FlightPath, Vector

SPEEDS = Suite(timed=True)
STOPPING = Suite(timed=True, mission={"slot_s": 1.0})
FENCES = Suite(clock="either", alone=True)
STRAIGHT = {"path": ((100.0, 0.0, 2.0), (100.0, 900.0, 2.0))}
WINDING = ((100.0, 0.0, 2.0), (108.0, 0.0, 2.0), (108.0, 10.0, 7.0), (100.0, 10.0, 7.0))
GENTLE_MPS2 = 0.5
# At a crawl, braking takes next to no distance, however an agent smooths its flight.
CRAWL_MPS, BRAKING_S = 0.5, 0.7
OVERSHOOT_MPS = 0.6  # of a real copter, over its target's speed


def cruise_mps(bs: FakeBs, granted_mps: float, **grant_fields: Any) -> float:
    """Measure the speed that it settles at. On the way, its positions must match its progress."""
    path = FlightPath(bs.mission.path)
    start, start_s = bs.fly_for(SETTLING_S, granted_mps, **grant_fields), bs.now_s()
    for _ in range(4):
        expect_on_path(bs, path, end := bs.fly_slot(granted_mps, **grant_fields))
    return (end.progress_m - start.progress_m) / (bs.now_s() - start_s)


def _tolerance_mps(bs: FakeBs) -> float:
    return 0.08 if bs.mission.clock == "lockstep" else 0.35


def _flown_s(bs: FakeBs, for_s: float, meanwhile: Callable[[], object]) -> float:
    """Give a last grant, and work out for how long the UAV goes on at that speed."""
    bs.settle()
    bs.fly_for(1.0, CRAWL_MPS)
    before = bs.poll()
    bs.send(bs.grant(CRAWL_MPS))
    pass_time(bs, for_s, meanwhile)
    return (bs.locate().progress_m - before.progress_m) / CRAWL_MPS


def _expect_the_lease(bs: FakeBs, meanwhile: Callable[[], object]) -> None:
    lease_s = 2 * bs.mission.slot_s
    flown_s = _flown_s(bs, 1.5 * lease_s + BRAKING_S, meanwhile)
    expect(flown_s < lease_s + BRAKING_S, f"a stop {lease_s:g} s after the grant", _for(flown_s))
    if vehicle := bs.program.vehicle:
        expect(
            vehicle.speed_mps < CRAWL_MPS / 2, "a vehicle at rest", f"{vehicle.speed_mps:.1f} m/s"
        )


def _for(flown_s: float) -> str:
    return f"as much progress as in {flown_s:.1f} s"


@SPEEDS.case("A-SPEED", mission=STRAIGHT)
def speed(bs: FakeBs) -> None:
    """It flies at the granted speed, whatever its link."""
    bs.settle()
    links: dict[float, dict[str, Any]] = {
        2.5: {"subchannels": ()},
        1.2: {"relay": bs.other_uav()},
        0.0: {},
    }
    for granted_mps, link in links.items():
        speed_mps = cruise_mps(bs, granted_mps, **link)
        is_close = abs(speed_mps - granted_mps) < _tolerance_mps(bs)
        expect(is_close, f"{granted_mps} m/s", f"{speed_mps:.2f} m/s")


@SPEEDS.case("A-LIMIT", mission=STRAIGHT)
def limit(bs: FakeBs) -> None:
    """It keeps the speed limit, whatever is granted."""
    bs.settle()
    limit_mps, vehicle = bs.mission.limits.max_speed_mps, bs.program.vehicle
    for granted_mps in (1000.0, 1.3 * limit_mps):
        speed_mps = cruise_mps(bs, granted_mps)
        is_kept = speed_mps < limit_mps + _tolerance_mps(bs)
        expect(is_kept, f"at most {limit_mps} m/s", f"{speed_mps:.2f} m/s")
        true_mps = vehicle.speed_mps if vehicle else 0.0
        expect(true_mps < limit_mps + OVERSHOOT_MPS, f"{limit_mps} m/s", f"{true_mps:.1f} m/s")


@SPEEDS.case("A-LIMIT", clock="either", mission={"path": ((100.0, 0.0, 2.0), (100.0, 87.0, 52.0))})
def limit_on_a_slope(bs: FakeBs) -> None:
    """It counts its climb into its speed."""
    limit(bs)


@SPEEDS.case("A-ADVANCE", clock="lockstep", mission=STRAIGHT | {"slot_s": 10.0})
def advance(bs: FakeBs) -> None:
    """Its clock runs to each advance's time and no further, and never goes back."""
    bs.settle()
    at_m = bs.fly_slot(2.0).progress_m
    bs.poll()
    bs.send(bs.grant(2.0))

    def expect_flown(duration_s: float, why: str) -> None:
        nonlocal at_m
        before_m, at_m = at_m, bs.locate().progress_m
        is_right = abs(at_m - before_m - 2.0 * duration_s) < 0.25
        expect(is_right, f"{2 * duration_s:g} m flown {why}", f"{at_m - before_m:.2f} m")

    bs.listen_for(0.5)
    expect_flown(0.0, "with no advance")
    for duration_s in (0.5, 3.0, 0.0, 0.2):
        bs.wait(duration_s)
        expect_flown(duration_s, f"in an advance of {duration_s:g} s")
    bs.advance(bs.time_s - 3.0)
    expect_flown(0.0, "after an advance to an earlier time")
    bs.wait(1.0)
    expect_flown(1.0, "in an advance to 1 s past the latest time")
    bs.send(replace(bs.welcome(), time_s=bs.time_s - 3.0))
    bs.wait(0.0)
    expect(abs((fix := bs.locate()).progress_m - at_m) < 0.25, "no flight after a welcome", fix)


@SPEEDS.case("A-SPEED", clock="either", mission={"path": WINDING})
def winding_path(bs: FakeBs) -> None:
    """It keeps to its path round corners and up a slope, and stays at the end."""
    bs.settle()
    path, until_s = FlightPath(WINDING), bs.now_s() + PATIENCE_S / 2
    while (fix := bs.fly_slot(3.0)).progress_m < path.length_m - 0.5:
        expect_on_path(bs, path, fix)
        expect(bs.now_s() < until_s, "the end of its path in time", fix)
    fix = bs.fly_for(SETTLING_S, 3.0)
    expect(fix.progress_m < path.length_m + 0.5, f"progress_m = {path.length_m:.1f}", fix)
    expect_on_path(bs, path, fix)
    expect((beacon := bs.poll()).phase == "on_path", "the phase on_path at its end", beacon)


@SPEEDS.case(
    "A-ACCEL",
    clock="either",
    binds=WAYS_DOWN,
    mission=STRAIGHT | {"limits": replace(LIMITS, max_accel_mps2=GENTLE_MPS2)},
)
def acceleration(bs: FakeBs) -> None:
    """It speeds up and brakes at `max_accel_mps2`."""
    at_m, top_mps = bs.settle().progress_m, LIMITS.max_speed_mps
    change_s, change_m = top_mps / GENTLE_MPS2, top_mps**2 / (2 * GENTLE_MPS2)
    for granted_mps, name in ((top_mps, "speed up"), (0.0, "brake")):
        began_s = bs.now_s()
        flown_m = bs.fly_for(change_s, granted_mps).progress_m - at_m
        due_m, at_m = change_m + granted_mps * (bs.now_s() - began_s - change_s), at_m + flown_m
        is_close = abs(flown_m - due_m) < 0.2 * change_m
        expect(is_close, f"{due_m:.1f} m to {name}", f"{flown_m:.1f} m")


@STOPPING.case("A-LEASE")
def lease_in_silence(bs: FakeBs) -> None:
    """It stops two slots after its last grant, when nothing more comes."""
    _expect_the_lease(bs, lambda: None)


@STOPPING.case("A-LEASE")
def lease_among_other_messages(bs: FakeBs) -> None:
    """No poll, welcome or grant that it does not apply makes a grant last longer."""

    def all_but_a_grant() -> None:
        bs.send(bs.welcome())
        bs.poll()
        bs.locate()
        bs.send(bs.grant(CRAWL_MPS))

    _expect_the_lease(bs, all_but_a_grant)


@STOPPING.case("A-LEASE", clock="realtime")
def lease_among_late_grants(bs: FakeBs) -> None:
    """A grant that comes too late does not make the last one last longer."""

    def grant_late() -> None:
        bs.poll()
        bs.wait(1.4 * bs.mission.slot_s)
        bs.send(bs.grant(CRAWL_MPS))

    _expect_the_lease(bs, grant_late)


@STOPPING.case("A-LEASE", clock="lockstep", mission={"slot_s": 5.0})
def lease_of_long_slots(bs: FakeBs) -> None:
    """It stops as promptly with long slots."""
    _expect_the_lease(bs, lambda: None)


@STOPPING.case("A-SPEED")
def through_a_missed_slot(bs: FakeBs) -> None:
    """It keeps its speed through a slot with no grant, and flies on after it has had to stop."""
    for_s = 1.9 * bs.mission.slot_s
    flown_s = _flown_s(bs, for_s, bs.poll)
    expect(flown_s > for_s - 0.4 * bs.mission.slot_s, f"flight for {for_s:g} s", _for(flown_s))
    bs.wait(bs.mission.slot_s)
    before = bs.locate()
    after = bs.fly_for(2.0, CRAWL_MPS)
    expect(after.progress_m > before.progress_m + CRAWL_MPS, "progress on new grants", after)


@STOPPING.case("A-ORDER")
def hold(bs: FakeBs) -> None:
    """It stops at once on the order `hold`, and applies no grant until the order is `fly`."""

    def hold_and_grant() -> None:
        bs.poll("hold")
        bs.send(bs.grant(2.0))
        expect(not (fix := bs.locate()).granted, "granted = false under the order hold", fix)

    flown_s = _flown_s(bs, 2 * bs.mission.slot_s, hold_and_grant)
    expect(flown_s < BRAKING_S + 0.4 * bs.mission.slot_s, "a stop at once", _for(flown_s))
    expect((fix := bs.fly_slot(CRAWL_MPS)).granted, "granted = true under the order fly", fix)


@STOPPING.case("A-ORDER", clock="either", alone=True)
def hold_on_the_ground(bs: FakeBs) -> None:
    """It does not take off before the order `fly`."""
    bs.join()
    pass_time(bs, 10.0, lambda: bs.poll("hold", sense=False))
    beacon = bs.poll("hold")
    expect(beacon.phase not in ("departing", "on_path"), "the phase waiting", beacon)
    if vehicle := bs.program.vehicle:
        expect(vehicle.position_m[2] < 0.1, "a vehicle on the ground", rounded(vehicle.position_m))


def _refusing(points_m: tuple[Vector, ...]) -> Callable[[FakeBs], None]:
    def check(bs: FakeBs) -> None:
        bs.join()
        first = bs.await_phase("fly", "failed", "departing", "on_path")
        expect(first.phase == "failed", f"the phase failed for the path {points_m}", first)
        for _ in range(8):
            expect(not (fix := bs.fly_slot(3.0)).progress_m, "no progress", fix)
        expect((beacon := bs.poll()).phase == "failed", "the phase failed", beacon)
        if vehicle := bs.program.vehicle:
            expect(vehicle.position_m[2] < 0.1, "no take-off", rounded(vehicle.position_m))

    return check


for fault, breaching_m in BREACHES.items():
    path_m = ((100.0, 0.0, 2.0), (100.0, 5.0, 2.0), *breaching_m)
    (refusal := _refusing(path_m)).__doc__ = f"It does not fly a path that {fault}."
    FENCES.case("A-FENCE", mission={"limits": FENCED, "path": path_m})(refusal)


@FENCES.case("A-FENCE", mission={"limits": FENCED}, timed=True)
def inside_the_fence(bs: FakeBs) -> None:
    """It flies a path that keeps the limits."""
    start_m = bs.place_m(bs.settle())
    fix = bs.fly_for(SETTLING_S, 2.0)
    expect(math.dist(bs.place_m(fix), start_m) > 1.0, "a flight along its path", fix)
    bs.fly_for(SETTLING_S, 0.0)
    expect_it_stays(bs, "fly", 1.0, "with no grant")
