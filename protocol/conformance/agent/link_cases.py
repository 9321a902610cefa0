"""What an agent owes the link: joining, order, and putting up with bad messages."""

import math
import time

from protocol import messages as m
from protocol.conformance.agent.fake_bs import FakeBs
from protocol.conformance.program import MALFORMED_FRAMES, with_unknown_fields
from protocol.conformance.results import (
    MismatchError,
    Suite,
    UndecidedError,
    expect,
)
from protocol.fields import VERSION
from protocol.transport.sockets import KEEPALIVE_S

REFUSAL: Suite[FakeBs] = Suite()
FIRST_WELCOME: Suite[FakeBs] = Suite()
LINK: Suite[FakeBs] = Suite()
QUIET_S = 2.5 * KEEPALIVE_S
SILENCE_S = 10 * KEEPALIVE_S
CROSSING_HELLOS = 2  # They may be on their way before the agent has read that it must stop.
ATTEMPTS = 4  # at a check with a time limit in it, so that one stall of the host decides nothing


def expect_no_answer(bs: FakeBs, message: m.Message, why: str) -> None:
    answers = bs.answers_to(message)
    expect(not answers, f"no answer to {why}", answers)


def expect_it_falls_silent(bs: FakeBs, last_word: m.Message) -> None:
    """Expect the agent to exit, or else to keep a long silence."""
    bs.listen_for(0)
    bs.send(last_word)
    bs.send(m.Poll(seq=bs.next_seq(), order="hold"))
    hellos, counted_s, until_s = 0, -math.inf, time.monotonic() + SILENCE_S
    while (left_s := until_s - time.monotonic()) > 0 and (message := bs.next_message(left_s)):
        if isinstance(message, m.Hello) and time.monotonic() - counted_s > KEEPALIVE_S / 2:
            hellos, counted_s = hellos + 1, time.monotonic()
            until_s = counted_s + SILENCE_S
        allowed = isinstance(message, m.Bye | m.Hello) and hellos <= CROSSING_HELLOS
        expect(allowed, f"silence after {last_word}", message)


@REFUSAL.case("A-HELLO")
def hello(bs: FakeBs) -> None:
    """It opens with a hello that gives its ID and its versions."""
    hello = bs.await_hello()
    expect(isinstance(bs.first, m.Hello), "a hello before anything else", bs.first)
    expect(hello.uav == bs.uav, f"uav = {bs.uav}", hello)
    expect(VERSION in hello.versions, f"version {VERSION} among its versions", hello)


@FIRST_WELCOME.case("A-VERSION")
def version(bs: FakeBs) -> None:
    """It ignores a welcome in a version that it did not offer."""
    wrong_welcome = bs.welcome(version=max(bs.await_hello().versions) + 1)
    poll = m.Poll(seq=bs.next_seq(), order="hold")
    answers = bs.answers_to(wrong_welcome, poll, bs.welcome(), order="hold")
    expect(not answers, "no answer to a poll after such a welcome", answers)


@REFUSAL.case("A-REJECT")
def reject(bs: FakeBs) -> None:
    """It stops after a reject."""
    bs.await_hello()
    expect_it_falls_silent(
        bs, m.Reject(code="version", reason="this BS speaks no version of yours")
    )


@LINK.case("A-BEACON")
def beacon(bs: FakeBs) -> None:
    """It answers a poll with a beacon."""
    beacon = bs.settle()
    expect(beacon.uav == bs.uav, f"uav = {bs.uav}", beacon)
    expect(beacon.position_m, "a position while it is on its path", beacon)


@LINK.case("A-ALIVE")
def alive(bs: FakeBs) -> None:
    """It repeats its hello, with its session, when it has had nothing to say."""
    for _ in range(ATTEMPTS):
        bs.settle()
        if isinstance(hello := bs.next_message(QUIET_S), m.Hello):
            break
    else:
        raise MismatchError("a hello after a second of silence", hello or "nothing")
    expect(hello.session == bs.session, f"session = {bs.session!r}", hello)
    expect(hello.run == bs.mission.run, f"run = {bs.mission.run!r}", hello)


@LINK.case("A-FIX")
def fix(bs: FakeBs) -> None:
    """It answers a locate with a fix that says whether it applied that slot's grant."""
    bs.settle()
    for _ in range(ATTEMPTS):
        began_s = bs.now_s()
        bs.poll()
        bs.send(bs.grant())
        fix = bs.locate()
        # After a whole slot, the agent may have been right to refuse the grant as late.
        if fix.granted or bs.now_s() - began_s < bs.mission.slot_s:
            break
    else:
        raise UndecidedError("the host is too slow to deliver a grant within a slot")
    expect(fix.granted, "granted = true after a grant", fix)
    bs.poll()
    expect(not (fix := bs.locate()).granted, "granted = false in a slot with no grant", fix)


@LINK.case("A-STALE")
def stale(bs: FakeBs) -> None:
    """It drops duplicated and reordered messages."""
    bs.settle()
    earlier = m.Poll(seq=bs.next_seq(), order="fly")
    later = m.Poll(seq=bs.next_seq(), order="fly")
    bs.ask(later, m.Beacon)
    expect_no_answer(bs, later, "a duplicate")
    expect_no_answer(bs, earlier, "a poll that a later one overtook")


@LINK.case("A-TURN")
def turn(bs: FakeBs) -> None:
    """It drops a message that its state does not allow."""
    bs.settle()
    expect_no_answer(bs, m.Window(seq=bs.next_seq(), spans=()), "a window with no locate before it")
    bs.poll()
    bs.slot += 1
    bs.send(bs.grant())
    expect(not (fix := bs.locate()).granted, "granted = false: that slot was never polled", fix)


@LINK.case("A-LATE")
def late(bs: FakeBs) -> None:
    """It does not apply a grant that comes a slot or more after its beacon."""
    bs.settle()
    bs.poll()
    time.sleep(1.6 * bs.mission.slot_s)
    bs.send(bs.grant())
    expect(not (fix := bs.locate()).granted, "granted = false", fix)


@LINK.case("A-UNKNOWN")
def unknown(bs: FakeBs) -> None:
    """It ignores fields that it does not know."""
    bs.settle()
    poll = m.Poll(seq=bs.next_seq(), order="fly")
    answers = bs.answers_to(with_unknown_fields(poll))
    answered = any(isinstance(answer, m.Beacon) and answer.seq == poll.seq for answer in answers)
    expect(answered, f"a beacon in answer to {poll} with an unknown field", answers or "nothing")


@LINK.case("A-REJOIN")
def rejoin(bs: FakeBs) -> None:
    """It rejoins a restarted BS, and keeps its data."""
    bs.settle()
    before = bs.poll()
    bs.restart()
    bs.receive(m.Hello, "a hello to the restarted BS")
    bs.send(bs.welcome())
    after = bs.poll(sense=False)
    kept = (after.sensed_bytes, after.cached_bytes) == (before.sensed_bytes, before.cached_bytes)
    expect(kept, f"the same bytes sensed and cached as in {before}", after)


@LINK.case("A-MALFORMED")
def malformed(bs: FakeBs) -> None:
    """It drops malformed frames and unknown types, and carries on."""
    bs.settle()
    for frame in MALFORMED_FRAMES:
        bs.send(frame)
    bs.poll(sense=False)


@LINK.case("A-FRAME")
def frame(bs: FakeBs) -> None:
    """Each of its frames is one valid message."""
    bs.settle()
    bs.window()
    expect(not bs.bad_frames, "only valid messages", bs.bad_frames)
