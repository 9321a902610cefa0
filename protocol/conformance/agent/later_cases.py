"""Repeats the basic cases after each event that may make an agent set its flight up anew."""

from collections.abc import Callable

from protocol import messages as m
from protocol.conformance.agent import data_cases, flight_cases
from protocol.conformance.agent.cases import Check, Suite
from protocol.conformance.agent.course_cases import take
from protocol.conformance.agent.fake_bs import FakeBs
from protocol.conformance.agent.flying import SETTLING_S, pass_time
from protocol.conformance.agent.lost_bs_cases import expect_it_gives_up, losing
from protocol.conformance.agent.restart_cases import kill_and_welcome
from protocol.conformance.results import MismatchError, NotApplicableError
from protocol.fields import STEERING
from uav2x_common.geometry.path import FlightPath

LATER = Suite(clock="lockstep")
MISSION = losing("land", bs_lost_s=8.0, slot_s=1.0, **flight_cases.STRAIGHT)


def _steer(bs: FakeBs) -> None:
    """Give it a course along its path, which the cases then need not know of."""
    beacon, path = bs.poll(), FlightPath(bs.mission.path)
    start_m, number = max(beacon.progress_m - 1.0, 0.0), beacon.course_number + 1
    points_m = tuple(path.between(start_m, path.length_m - number))
    take(bs, m.Course(number=number, start_m=start_m, path=points_m))


def _restart(bs: FakeBs) -> None:
    try:
        kill_and_welcome(bs)
        bs.await_phase("fly", "on_path")
    except MismatchError:  # A-HELLO and A-RESUME judge the restart itself.
        raise NotApplicableError("it does not fly on after a restart") from None


def _after(event: Callable[[FakeBs], object], check: Check, title: str) -> Check:
    def repeated(bs: FakeBs) -> None:
        bs.settle()
        bs.fly_for(SETTLING_S, 0.0)
        event(bs)
        check(bs)

    repeated.__doc__ = title
    return repeated


# Each with the capability that it needs.
EVENTS: dict[str, tuple[Callable[[FakeBs], object], str | None]] = {
    "a new session": (lambda bs: bs.send(bs.welcome()), None),
    "a hold": (lambda bs: pass_time(bs, 3.0, lambda: bs.poll("hold")), None),
    "a new course": (_steer, STEERING),
    "its own restart": (_restart, None),
}
# The last one brings it down.
CHECKS: list[tuple[str, Check, str]] = [
    ("A-SPEED", flight_cases.speed, "flies at the granted speed"),
    ("A-LIMIT", flight_cases.limit, "keeps the speed limit"),
    ("A-LEASE", flight_cases.lease_in_silence, "stops two slots after its last grant"),
    ("A-ORDER", flight_cases.hold, "stops on the order `hold`"),
    ("A-FULL", data_cases.full, "drops what does not fit into its cache"),
    ("A-LOST", expect_it_gives_up, "gives up a silent BS"),
]
for name, (event, capability) in EVENTS.items():
    for requirement, check, deed in CHECKS:
        LATER.case(requirement, mission=MISSION, needs=capability, alone=requirement == "A-LOST")(
            _after(event, check, f"After {name}, it still {deed}.")
        )
