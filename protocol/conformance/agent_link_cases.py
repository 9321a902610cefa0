"""What an agent owes the link: joining, order, and putting up with bad messages."""

import time

from protocol import messages as m
from protocol.conformance.fake_bs import FakeBs
from protocol.conformance.peer import MALFORMED_FRAMES, with_unknown_fields
from protocol.conformance.results import Suite, expect
from protocol.fields import VERSION
from protocol.link import KEEPALIVE_S

REFUSAL: Suite[FakeBs] = Suite()
LINK: Suite[FakeBs] = Suite()
QUIET_S = 2.5 * KEEPALIVE_S


def expect_no_answer(bs: FakeBs, message: m.Message, why: str) -> None:
    bs.listen_for(0)
    bs.send(message)
    answers = [heard for heard in bs.listen_for(0.5) if not isinstance(heard, m.Hello)]
    expect(not answers, f"no answer to {why}", answers)


def expect_it_falls_silent(bs: FakeBs, last_word: m.Message) -> None:
    bs.send(last_word)
    bs.listen_for(0.5)
    heard = [
        message for message in bs.listen_for(1.5 * KEEPALIVE_S) if not isinstance(message, m.Bye)
    ]
    expect(not heard, f"silence after {last_word}", heard)


@REFUSAL.case("A-HELLO")
def hello(bs: FakeBs) -> None:
    """It opens with a hello that gives its ID and its versions."""
    hello = bs.await_hello()
    expect(isinstance(bs.first, m.Hello), "a hello before anything else", bs.first)
    expect(hello.uav == bs.uav, f"uav = {bs.uav}", hello)
    expect(VERSION in hello.versions, f"version {VERSION} among its versions", hello)


@REFUSAL.case("A-VERSION")
def version(bs: FakeBs) -> None:
    """It ignores a welcome in a version that it did not offer."""
    bs.send(bs.welcome(version=max(bs.await_hello().versions) + 1))
    poll = m.Poll(seq=bs.next_seq(), order="hold")
    expect_no_answer(bs, poll, "a poll after such a welcome")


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
    bs.settle()
    hello = bs.receive(m.Hello, "a hello after a second of silence", QUIET_S)
    expect(hello.session == bs.session, f"session = {bs.session!r}", hello)
    expect(hello.run == bs.mission.run, f"run = {bs.mission.run!r}", hello)


@LINK.case("A-FIX")
def fix(bs: FakeBs) -> None:
    """It answers a locate with a fix that says whether it took up that slot's grant."""
    bs.settle()
    bs.poll()
    bs.send(bs.grant())
    expect((fix := bs.locate()).granted, "granted = true after a grant", fix)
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
    """It does not take up a grant that comes a slot or more after its beacon."""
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
    bs.ask(poll, m.Beacon, with_unknown_fields(poll))


@LINK.case("A-REJOIN")
def rejoin(bs: FakeBs) -> None:
    """It rejoins a restarted BS, and keeps its data."""
    bs.settle()
    before = bs.poll()
    bs.restart()
    bs.receive(m.Hello, "a hello to the restarted BS", 2 * QUIET_S)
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
    bs.fetch()
    expect(not bs.bad_frames, "only valid messages", bs.bad_frames)
