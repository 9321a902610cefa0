"""What an agent owes a BS that steers it, if its hello offers that."""

from protocol import messages as m
from protocol.conformance.agent.cases import Suite
from protocol.conformance.agent.fake_bs import FakeBs
from protocol.conformance.agent.flying import (
    BREACHES,
    FENCED,
    SETTLING_S,
    expect_on_path,
    fly_out,
)
from protocol.conformance.results import expect
from protocol.fields import STEERING, WAYS_DOWN
from uav2x_common.geometry.path import FlightPath, Vector, moved

COURSES = Suite(clock="either", alone=True, timed=True, needs=STEERING, mission={"limits": FENCED})
WEST: Vector = (-1.0, 0.0, 0.0)
TAKEN_WITHIN_M, REFUSED_FROM_M = 0.001, 0.5  # between a course and the UAV's place on its path


def course_from(path: FlightPath, at_m: float, *points_m: Vector, number: int = 1) -> m.Course:
    """Make a course that follows a path from 1 m behind the UAV to 2 m ahead, and turns off."""
    start_m = max(at_m - 1.0, path.start_m)
    return m.Course(
        number=number, start_m=start_m, path=(*path.between(start_m, at_m + 2), *points_m)
    )


def offer(bs: FakeBs, course: m.Course, speed_mps: float = 0.0) -> m.Beacon:
    """Offer a course in a grant, and return the next beacon."""
    bs.poll()
    bs.send(bs.grant(speed_mps, course=course))
    fix, beacon = bs.locate(), bs.poll()
    expect(fix.granted, "granted = true, whether or not it takes the course", fix)
    expect(fix.course_number == beacon.course_number, "the course that its beacon names", fix)
    return beacon


def take(bs: FakeBs, course: m.Course) -> FlightPath:
    beacon = offer(bs, course)
    expect(beacon.course_number == course.number, f"course_number = {course.number}", beacon)
    return FlightPath(course.path, course.start_m)


def expect_it_follows(bs: FakeBs, path: FlightPath, number: int = 0) -> m.Fix:
    """Expect the UAV to fly some 10 m along a path, and bring it to rest."""
    before_m = at_m = bs.poll().progress_m
    for _ in range(round(7.0 / bs.mission.slot_s)):
        expect_on_path(bs, path, fix := bs.fly_slot(2.0))
        expect(fix.course_number == number, f"course_number = {number}", fix)
        is_steady = -0.01 < fix.progress_m - at_m < 3.0 * bs.mission.slot_s + 0.5
        expect(is_steady, f"progress that goes on from {at_m:.1f} m with no jump", fix)
        at_m = fix.progress_m
    expect(at_m > before_m + 7.0, "progress at the granted 2 m/s", fix)
    return bs.fly_for(SETTLING_S, 0.0)


def _expect_a_refusal(bs: FakeBs, course: m.Course, fault: str, speed_mps: float = 0.0) -> None:
    beacon = offer(bs, course, speed_mps)
    expect(not beacon.course_number, f"a refusal of a course that {fault}", beacon)
    expect(beacon.course_refusal, "the reason in course_refusal", beacon)


def _shifted(course: m.Course, by_m: float) -> m.Course:
    path = tuple(moved(point_m, WEST, by_m) for point_m in course.path)
    return m.Course(number=course.number, start_m=course.start_m, path=path)


@COURSES.case("A-COURSE", clock="both")
def flies_courses(bs: FakeBs) -> None:
    """It flies a course that goes on from where it is, and reports its number."""
    path, at_m = FlightPath(bs.mission.path), fly_out(bs, 0.5).progress_m
    expect_it_follows(
        bs, take(bs, course_from(path, at_m, (104.0, -10.0, 5.0), (90.0, -10.0, 5.0))), 1
    )


@COURSES.case("A-COURSE")
def one_course_after_another(bs: FakeBs) -> None:
    """It takes a second course that goes on from the first."""
    path, at_m = FlightPath(bs.mission.path), fly_out(bs).progress_m
    for number, end_m in ((3, (88.0, 10.0, 4.0)), (7, (99.0, -12.0, 6.0))):
        path = take(bs, course_from(path, at_m, end_m, number=number))
        at_m = expect_it_follows(bs, path, number).progress_m


@COURSES.case("A-COURSE")
def refuses_courses(bs: FakeBs) -> None:
    """It refuses a course that breaks a limit or misses its place, says why, and keeps its path."""
    path, at_m = FlightPath(bs.mission.path), fly_out(bs).progress_m
    for number, (fault, points_m) in enumerate(BREACHES.items(), start=1):
        _expect_a_refusal(bs, course_from(path, at_m, *points_m, number=number), fault)
    sound = course_from(path, at_m, (106.0, 29.0, 2.0), number=5)
    _expect_a_refusal(bs, _shifted(sound, 15.0), "passes 15 m from its place")
    too_far = m.Course(number=6, start_m=at_m + 10, path=(*path.between(at_m + 10, at_m + 20),))
    _expect_a_refusal(bs, too_far, "starts 10 m ahead of it", speed_mps=2.0)
    bs.wait(1.5 * bs.mission.slot_s)
    expect((fix := bs.locate()).progress_m > at_m + 0.1, "flight on the rest of that grant", fix)
    expect_it_follows(bs, path)


@COURSES.case("A-COURSE")
def only_from_an_applied_grant(bs: FakeBs) -> None:
    """It takes no course from a grant that it does not apply."""
    path, at_m = FlightPath(bs.mission.path), fly_out(bs).progress_m
    course = course_from(path, at_m, (90.0, 10.0, 2.0))
    for slots_off in (0, 1):
        bs.poll("fly" if slots_off else "hold")
        bs.send(bs.grant(course=course, slot=bs.slot + slots_off))
        expect(not (fix := bs.locate()).course_number, "course_number = 0", fix)
    expect_it_follows(bs, path)


@COURSES.case("A-REJOIN")
def keeps_its_course(bs: FakeBs) -> None:
    """It keeps its course when it is welcomed again."""
    path, at_m = FlightPath(bs.mission.path), fly_out(bs).progress_m
    path = take(bs, course_from(path, at_m, (88.0, 10.0, 2.0)))
    bs.send(bs.welcome())
    expect_it_follows(bs, path, 1)


@COURSES.case("A-JOIN", binds=WAYS_DOWN)
def tolerance(bs: FakeBs) -> None:
    """It takes a course that is 1 mm off, and none that is 0.5 m off or turns back at speed."""
    path = FlightPath(bs.mission.path)
    fly_out(bs, 8.0)
    bs.fly_for(SETTLING_S, 3.0)
    at_m = bs.poll().progress_m
    back = m.Course(
        number=1, start_m=at_m - 1, path=(*path.between(at_m - 1, at_m + 0.5), path.points[1])
    )
    _expect_a_refusal(bs, back, "turns back within 0.5 m, at 3 m/s", speed_mps=3.0)
    at_m = bs.fly_for(SETTLING_S, 0.0).progress_m
    sound = course_from(path, at_m, (110.0, 60.0, 2.0), number=2)
    _expect_a_refusal(bs, _shifted(sound, REFUSED_FROM_M), f"is {REFUSED_FROM_M:g} m off")
    take(bs, _shifted(course_from(path, at_m, (110.0, 60.0, 2.0), number=3), TAKEN_WITHIN_M))
