"""Our agent with rules broken, or slowed down: `faulty_agent.py FAULT,... ARGS...`."""

import contextlib
import sys
import time

from msgspec.structs import replace

from protocol import messages as m
from protocol.conversation import Conversation
from protocol.errors import ProtocolError
from uav2x_common.geometry.motion import Motion
from uav_agent import cli, runner
from uav_agent.agent import Agent
from uav_agent.data.cache import Cache
from uav_agent.data.relay import RelayBuffer
from uav_agent.flight import lease
from uav_agent.flight.limits import OwnLimits


def wrap(owner, name, replacement):
    """`replacement` gets the original, and then its arguments."""
    original = getattr(owner, name)
    return lambda: setattr(owner, name, lambda *arguments: replacement(original, *arguments))


def answering(kind, change):
    def receive(original, agent, message):
        answer = original(agent, message)
        return change(answer) if isinstance(answer, kind) else answer

    return wrap(Agent, "receive", receive)


def hearing(kind, change):
    def receive(original, agent, message):
        changed = change(agent, message) if isinstance(message, kind) else message
        return original(agent, changed) if changed else None

    return wrap(Agent, "receive", receive)


def die_on_bad_frames(decode, frame):
    with contextlib.suppress(ProtocolError):
        return decode(frame)
    sys.exit("cannot parse")


def refuse_unknown_fields(decode, frame):
    return decode(b"" if b"later" in frame else frame)


def forget_what_was_sent(read, cache, start, end):
    data = read(cache, start, end)
    cache.acknowledge(end)
    return data


def forget_the_run(agent, welcome):
    agent.cache.counters.run = None
    return welcome


def sense_again(agent, poll):
    agent.cache.counters.sensed_slot = None
    return poll


FAULTS = {
    "A-COURSE": wrap(Motion, "can_take_over", lambda *_: True),
    "A-HELLO": wrap(Agent, "hello", lambda hello, agent: replace(hello(agent), uav=99)),
    "A-VERSION": wrap(Agent, "_check_welcome", lambda *_: None),
    "A-REJECT": hearing(m.Reject, lambda _agent, _reject: None),
    "A-ALIVE": wrap(Agent, "hello", lambda hello, agent: None if agent.lease else hello(agent)),
    "A-BEACON": answering(m.Beacon, lambda beacon: replace(beacon, seq=beacon.seq + 1)),
    "A-FIX": answering(m.Fix, lambda fix: replace(fix, granted=True)),
    "A-FRAME": answering(m.Fix, lambda fix: replace(fix, progress_m=float("nan"))),
    "A-STALE": wrap(Conversation, "_is_stale", lambda *_: False),
    "A-LATE": wrap(
        lease.GrantLease,
        "tick",
        lambda tick, s, now_s: tick(s, now_s) or s.obey(m.Poll(seq=0, order="fly")),
    ),
    "A-UNKNOWN": wrap(runner, "decode", refuse_unknown_fields),
    "A-MALFORMED": wrap(runner, "decode", die_on_bad_frames),
    "A-REJOIN": hearing(m.Welcome, forget_the_run),
    "A-SENSE": hearing(m.Poll, sense_again),
    "A-DATA": wrap(Cache, "read", lambda read, cache, start, end: read(cache, start, end + 50)),
    "A-KEEP": wrap(Cache, "read", forget_what_was_sent),
    "A-COUNT": hearing(m.Ack, lambda _agent, _ack: None),
    "A-FULL": wrap(Cache, "drop", lambda *_: None),
    "A-RELAY": wrap(RelayBuffer, "read", lambda read, buffer, span: read(buffer, span)[::-1]),
    "A-FETCH": hearing(m.Fetch, lambda agent, fetch: replace(fetch, session=agent.hello().session)),
    "A-FORWARD": wrap(RelayBuffer, "add_piece", lambda _add, buffer, piece, _: buffer.add(piece)),
    "A-SPEED": hearing(
        m.Grant, lambda _agent, grant: replace(grant, speed_mps=grant.speed_mps / 2)
    ),
    "A-LIMIT": wrap(
        OwnLimits, "slow", lambda _slow, _own, limits: replace(limits, max_speed_mps=9)
    ),
    "A-LEASE": lambda: setattr(lease, "LEASE_SLOTS", 1000),
    "A-ORDER": hearing(
        m.Poll, lambda _agent, poll: replace(poll, order=poll.order.replace("hold", "fly"))
    ),
    "A-LOST": hearing(
        m.Welcome, lambda _agent, w: replace(w, mission=replace(w.mission, bs_lost_s=1e6))
    ),
    "A-END": hearing(m.End, lambda _agent, _end: None),
}


def answer_slowly(answer, agent_runner, frame):
    time.sleep(0.7)
    agent_runner.agent.tick(time.monotonic())  # or frames that came together would seem prompt
    answer(agent_runner, frame)


def stall_after_the_first_slots_beacon(send, agent_runner, message):
    send(agent_runner, message)
    if isinstance(message, m.Beacon) and message.sensed_bytes and not hasattr(send, "stalled"):
        send.stalled = True
        time.sleep(0.8)
        agent_runner.agent.tick(time.monotonic())


# What a busy host does to a correct agent.
SLOWNESS = {
    "slow": wrap(runner.AgentRunner, "_answer", answer_slowly),
    "stalled": wrap(runner.AgentRunner, "_send", stall_after_the_first_slots_beacon),
}

if __name__ == "__main__":
    for fault in sys.argv.pop(1).split(","):
        (FAULTS | SLOWNESS)[fault]()
    cli.main()
