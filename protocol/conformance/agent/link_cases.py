"""What an agent owes the link: joining, staying alive, and the order of messages."""

import math
import time

from msgspec.structs import replace

from protocol import messages as m
from protocol.conformance.agent.cases import Suite
from protocol.conformance.agent.fake_bs import FakeBs
from protocol.conformance.frames import show
from protocol.conformance.results import MismatchError, expect
from protocol.fields import VERSION
from protocol.transport.sockets import KEEPALIVE_S

JOINING = Suite(clock="realtime", alone=True)
SESSION = Suite()
SILENCE_S = 6 * KEEPALIVE_S
CROSSING_HELLOS = 2  # They may be on their way before the agent has read that it must stop.
HELLO_SLACK_S = 0.4
HELLO_TRIES = 5


def expect_no_answer(bs: FakeBs, message: m.Message, why: str) -> None:
    for answer in bs.answers_to(message):
        raise MismatchError(f"no answer to {why}", answer)


def _is_its_successor(bs: FakeBs, message: m.Message) -> bool:
    """Return whether that is the next agent, where someone else starts one after another."""
    if bs.program.kill_and_restart or not (isinstance(message, m.Hello) and bs.hello):
        return False
    return message.instance != bs.hello.instance


def expect_it_falls_silent(bs: FakeBs, last_word: m.Message) -> None:
    """Expect the agent to exit, or else to keep a long silence."""
    bs.listen_for(0)
    for message in (last_word, bs.welcome(), m.Poll(seq=bs.next_seq(), order="hold")):
        bs.send(message)
    bs.session, bs.last_sent = None, last_word
    hellos, counted_s, until_s = 0, -math.inf, time.monotonic() + SILENCE_S
    while (left_s := until_s - time.monotonic()) > 0 and (heard := bs.next_message(left_s)):
        if _is_its_successor(bs, heard):
            return
        if isinstance(heard, m.Hello) and time.monotonic() - counted_s > KEEPALIVE_S / 2:
            hellos, counted_s = hellos + 1, time.monotonic()
            until_s = counted_s + SILENCE_S
        allowed = isinstance(heard, m.Bye | m.Hello) and hellos <= CROSSING_HELLOS
        expect(allowed, "nothing more, except a bye", heard)


def _next_hellos(bs: FakeBs, count: int, is_acknowledging: bool = False) -> list[m.Hello]:
    """Expect a hello each second. The host may stall, so one prompt series is enough."""
    hellos: list[m.Hello] = []
    for _ in range(HELLO_TRIES):
        if bs.session:
            bs.poll(sense=False)
        until_s, hellos = time.monotonic() + count * KEEPALIVE_S + HELLO_SLACK_S, []
        while len(hellos) < count and time.monotonic() < until_s:
            if is_acknowledging:
                bs.acknowledge(bs.delivered_bytes)
            if isinstance(hello := bs.next_message(0.2), m.Hello):
                hellos.append(hello)
        if len(hellos) == count:
            return hellos
    raise MismatchError(f"{count} hellos in {count} s", f"{len(hellos)}, in {HELLO_TRIES} tries")


@JOINING.case("A-HELLO")
def hello(bs: FakeBs) -> None:
    """It opens with a hello that gives its ID and its versions."""
    hello = bs.await_hello()
    expect(hello.uav == bs.uav, f"uav = {bs.uav}", hello)
    expect(VERSION in hello.versions, f"version {VERSION} among its versions", hello)


@JOINING.case("A-ALIVE", timed=True)
def alive_before_a_welcome(bs: FakeBs) -> None:
    """It repeats its hello until it is answered."""
    first = bs.await_hello()
    for hello in _next_hellos(bs, 2):
        is_same = (hello.instance, hello.session) == (first.instance, None)
        expect(is_same, f"instance = {first.instance!r}, and no session", hello)


@JOINING.case("A-REJECT")
def reject(bs: FakeBs) -> None:
    """It stops after a reject."""
    bs.await_hello()
    expect_it_falls_silent(bs, m.Reject(code="version", reason="this BS speaks none of yours"))


@JOINING.case("A-REJECT")
def reject_as_a_twin(bs: FakeBs) -> None:
    """It does not try again after a reject with the code `duplicate_id`."""
    bs.await_hello()
    expect_it_falls_silent(bs, m.Reject(code="duplicate_id", reason="another agent has this ID"))


@JOINING.case("A-REJECT")
def reject_in_a_session(bs: FakeBs) -> None:
    """It stops after a reject in a session, with a new code and 300 characters of reason."""
    bs.join()
    bs.poll("hold")
    expect_it_falls_silent(bs, m.Reject(code="added_later", reason="é" * 300))


@JOINING.case("A-VERSION")
def version(bs: FakeBs) -> None:
    """It drops a welcome in a version that it did not offer, at first and in a session."""
    offered = bs.await_hello().versions
    others = [one for one in (max(offered) + 1, min(offered) - 1) if one >= 0]
    for other in others:
        wrong, poll = bs.welcome(other), m.Poll(seq=bs.next_seq(), order="hold")
        bs.send(wrong)
        bs.send(poll)
    for answer in bs.answers_to(bs.welcome(), order="hold"):
        raise MismatchError(f"no answer to a poll after a welcome in version {others}", answer)
    session, seq = bs.session, bs.seq
    bs.seq += 100  # If it takes this welcome, the next poll is stale.
    wrong, bs.session = bs.welcome(others[0]), session
    answers = bs.answers_to(wrong, m.Poll(seq=seq + 1, order="hold"), order="hold")
    expect(answers, "a beacon in the old session", "nothing")


@JOINING.case("A-TURN")
def turn_before_a_welcome(bs: FakeBs) -> None:
    """It answers no request before its welcome."""
    bs.await_hello()
    early = m.Poll(seq=bs.next_seq(), order="hold"), m.Locate(seq=bs.next_seq(), slot=0)
    for answer in bs.answers_to(*early, bs.welcome(), order="hold"):
        raise MismatchError("no answer while it is joining", answer)


@SESSION.case("A-BEACON")
def beacon(bs: FakeBs) -> None:
    """It answers each poll with one beacon, which has its position on the path."""
    bs.settle()
    for order in ("hold", "fly"):
        for beacon in (bs.poll(order), bs.poll(order, sense=False)):
            expect(beacon.uav == bs.uav, f"uav = {bs.uav}", beacon)
            expect(beacon.position_m, "a position while it is on its path", beacon)
    polls = [m.Poll(seq=bs.next_seq(), order="fly", slot=bs.slot) for _ in range(3)]
    came = [answer.seq for answer in bs.answers_to(*polls) if isinstance(answer, m.Beacon)]
    expect(came == [poll.seq for poll in polls], "one beacon for each of three polls", came)


@SESSION.case("A-ALIVE", timed=True)
def alive(bs: FakeBs) -> None:
    """It sends a hello, with its session and run, for each second that it has nothing to say."""
    bs.settle()
    for count in (1, 2):
        for hello in _next_hellos(bs, count, is_acknowledging=True):
            expect(hello.session == bs.session, f"session = {bs.session!r}", hello)
            expect(hello.run == bs.mission.run, f"run = {bs.mission.run!r}", hello)
            expect(bs.hello and hello.instance == bs.hello.instance, "its first instance", hello)
        bs.send(bs.welcome())


@SESSION.case("A-FIX", timed=True)
def fix(bs: FakeBs) -> None:
    """It answers each locate with a fix that says whether it applied that slot's grant."""
    bs.settle()
    for subchannels in ((0,), ()):
        bs.poll()
        bs.send(bs.grant(subchannels=subchannels))
        expect((fix := bs.locate()).granted, "granted = true after a grant", fix)
        expect(fix.position_m, "a position while it is on its path", fix)
    expect((fix := bs.locate()).granted, "granted = true for a second locate", fix)
    bs.slot += 1
    expect(not (fix := bs.locate()).granted, "granted = false: that slot's poll was lost", fix)
    bs.poll()
    expect(not (fix := bs.locate()).granted, "granted = false in a slot with no grant", fix)


@SESSION.case("A-STALE")
def stale_requests(bs: FakeBs) -> None:
    """It drops duplicated and reordered requests."""
    bs.settle()
    seq = bs.next_seq()
    earlier = [m.Poll(seq=seq, order="fly"), m.Locate(seq=seq, slot=0)]
    bs.ask(later := m.Poll(seq=bs.next_seq(), order="fly"), m.Beacon)
    expect_no_answer(bs, later, "a duplicate")
    for request in (*earlier, m.Advance(seq=seq, time_s=bs.time_s)):
        expect_no_answer(bs, request, "a request that a later one overtook")
    bs.send(m.Ack(seq=bs.seq + 2, stored=()))
    bs.seq += 2
    expect_no_answer(bs, m.Poll(seq=bs.seq - 1, order="fly"), "a poll that an ack overtook")


@SESSION.case("A-STALE")
def stale_news(bs: FakeBs) -> None:
    """It drops an old ack, relay, end, grant or welcome."""
    bs.settle()
    bs.send(welcome := bs.welcome())
    old, before = bs.next_seq(), bs.poll()
    whole = m.Span(bs.uav, 0, before.sensed_bytes - before.dropped_bytes)
    for stale in (
        m.Ack(seq=old, stored=(whole,)),
        m.Relay(seq=old, chunk=m.Chunk(bs.other_uav(), 0, b"stale")),
        m.End(seq=old),
    ):
        bs.send(stale)
        after = bs.poll(sense=False)
        is_same = (after.cached_bytes, after.relayed) == (before.cached_bytes, before.relayed)
        expect(is_same, f"no change from {show(stale)}", after)
    bs.poll()
    bs.send(replace(bs.grant(), seq=old))
    expect(not (fix := bs.locate()).granted, "granted = false after an old grant", fix)
    for answer in bs.answers_to(welcome, m.Poll(seq=old, order="fly")):
        raise MismatchError("no answer to an old poll after a repeated welcome", answer)


@SESSION.case("A-STALE")
def counting(bs: FakeBs) -> None:
    """It lets `seq` skip values, and a new session restarts the count."""
    bs.settle()
    for seq in (2**32 + 5, 2**52):
        bs.seq = seq
        bs.poll(sense=False)
    bs.seq = 0
    bs.send(bs.welcome())
    bs.poll(sense=False)


@SESSION.case("A-TURN")
def turn(bs: FakeBs) -> None:
    """It drops a message that its state does not allow, and that changes nothing."""
    bs.settle()
    expect_no_answer(bs, m.Window(seq=bs.next_seq(), spans=()), "a window with no locate before it")
    bs.window()
    expect_no_answer(bs, m.Window(seq=bs.next_seq(), spans=()), "a second window")
    bs.locate()
    bs.acknowledge(bs.delivered_bytes)
    expect_no_answer(bs, m.Window(seq=bs.next_seq(), spans=()), "a window after an ack")
    poll, bs.seq = m.Poll(seq=bs.seq + 1, order="fly"), bs.seq + 10
    answers = bs.answers_to(m.Window(seq=bs.next_seq(), spans=()), poll)
    expect(answers, f"a beacon for {show(poll)}, because a dropped `seq` does not count", "nothing")
    bs.poll()
    bs.locate()
    answers = bs.answers_to(bs.grant(), m.Window(seq=bs.next_seq(), spans=()))
    expect(answers, "data, because a grant after the locate changes no state", "nothing")


@SESSION.case("A-TURN")
def grants_out_of_turn(bs: FakeBs) -> None:
    """It drops a grant that does not follow the beacon of its slot."""
    bs.settle()
    for step, why in ((1, "was never polled"), (-1, "is over")):
        bs.poll()
        bs.poll()
        bs.slot += step
        bs.send(bs.grant())
        expect(not (fix := bs.locate()).granted, f"granted = false: that slot {why}", fix)
        bs.slot -= step
    for between in (bs.locate, lambda: bs.poll(sense=False), lambda: bs.acknowledge(0, bs.uav)):
        bs.poll()
        between()
        bs.send(bs.grant())
        expect(not (fix := bs.locate()).granted, "granted = false: it came out of turn", fix)


@SESSION.case("A-LATE", clock="realtime", timed=True)
def late(bs: FakeBs) -> None:
    """It applies a grant in the slot of its beacon, and none that comes a slot or more after."""
    before = bs.settle()
    for slots, speed_mps in ((1.15, 2.0), (0.3, 0.0)):
        bs.poll()
        bs.wait(slots * bs.mission.slot_s)
        bs.send(bs.grant(speed_mps))
        bs.wait(bs.mission.slot_s)
        fix, is_late = bs.locate(), slots > 1
        expect(fix.granted != is_late, f"granted = {str(not is_late).lower()}", fix)
        expect(fix.progress_m < before.progress_m + 0.05, "no flight on the late grant", fix)
