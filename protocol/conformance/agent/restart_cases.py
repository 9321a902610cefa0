"""What an agent owes a restart: the BS's, or its own."""

import math
import time

from protocol import messages as m
from protocol.conformance.agent.cases import Suite
from protocol.conformance.agent.data_cases import one_slot_of_data, read
from protocol.conformance.agent.fake_bs import SENSE_BYTES, FakeBs
from protocol.conformance.agent.flying import expect_on_path, fly_out, pass_time, rounded
from protocol.conformance.results import MismatchError, NotApplicableError, expect
from protocol.fields import WAYS_DOWN
from uav2x_common.geometry.path import FlightPath

RESTARTS = Suite(alone=True)
RESUMED_WITHIN_M = 3.0


def kill_and_welcome(bs: FakeBs) -> m.Hello:
    """Kill the agent with no warning, and return the first hello of the next one."""
    if not (bs.program.kill_and_restart and bs.hello):
        raise NotApplicableError("the kit can restart only an agent that it has started")
    bs.program.kill_and_restart()
    bs.listen_for(0)
    until_s = time.monotonic() + bs.program.start_s
    while (hello := bs.await_hello()).session is not None:  # The last one's, still on its way.
        expect(time.monotonic() < until_s, "a hello with no session", hello, "A-HELLO")
    expect(hello.instance != bs.hello.instance, "a new instance", hello, "A-HELLO")
    bs.send(bs.welcome())
    bs.poll("hold", sense=False)
    bs.lag_s = 0.0
    return hello


@RESTARTS.case("A-REJOIN", timed=True)
def rejoin(bs: FakeBs) -> None:
    """It rejoins a restarted BS, and keeps its stream and its place on the path."""
    fly_out(bs, 4.0)
    span = one_slot_of_data(bs)
    content, before = read(bs, span), bs.poll()
    bs.restart()
    bs.receive(m.Hello, "a hello to the restarted BS")
    bs.send(bs.welcome())
    bs.slot -= 1  # It has sensed for this slot already.
    after, bs.lag_s = bs.poll(), 0.0
    for name in ("sensed_bytes", "cached_bytes", "dropped_bytes", "phase"):
        kept = getattr(before, name)
        expect(getattr(after, name) == kept, f"{name} = {kept}, as before", after)
    expect(read(bs, span) == content, "the same bytes as before", "other bytes")
    fix = bs.fly_slot(0.0)
    expect(
        abs(fix.progress_m - before.progress_m) < 0.5, f"progress {before.progress_m:.1f} m", fix
    )
    expect_on_path(bs, FlightPath(bs.mission.path), fix)


@RESTARTS.case("A-DURABLE")
def durable(bs: FakeBs) -> None:
    """If it names its run after a kill, it still has each byte that was not acknowledged."""
    first = one_slot_of_data(bs).start
    for _ in range(4):
        bs.poll()
    bs.acknowledge(first + 1500)
    span = m.Span(bs.uav, first + 1500, first + 5 * SENSE_BYTES)
    content = read(bs, span)
    if kill_and_welcome(bs).run != bs.mission.run:
        raise NotApplicableError("it names no run after a restart, so it promises to keep nothing")
    expect(read(bs, span) == content, "the bytes that it sent before the kill", "other bytes")


@RESTARTS.case("A-HELLO", clock="either")
def new_instance(bs: FakeBs) -> None:
    """After a kill, it opens with a hello that has a new instance and no session."""
    bs.settle()
    kill_and_welcome(bs)


@RESTARTS.case("A-RESUME", clock="either", timed=True, binds=WAYS_DOWN)
def resume(bs: FakeBs) -> None:
    """After a kill, it goes on from where the UAV is."""
    before = fly_out(bs)
    place_m = bs.place_m(before)
    kill_and_welcome(bs)

    def expect_it_there() -> None:
        beacon = bs.poll()
        now_m = bs.place_m(beacon) if beacon.position_m else place_m
        if beacon.phase != "returning" and math.dist(now_m[:2], place_m[:2]) > RESUMED_WITHIN_M:
            raise MismatchError(f"a UAV that is still at {rounded(place_m)}", rounded(now_m))
        is_there = abs(beacon.progress_m - before.progress_m) < RESUMED_WITHIN_M
        expect(beacon.phase != "on_path" or is_there, f"progress {before.progress_m:.1f} m", beacon)

    pass_time(bs, 10.0, expect_it_there)
