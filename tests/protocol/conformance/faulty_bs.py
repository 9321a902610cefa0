"""Our BS with one bug planted: `faulty_bs.py NAME SCENARIO ENDPOINT OUT [KEYS]`.

A bug's name starts with the requirement that it breaks.
"""

import contextlib
import sys
from pathlib import Path

import msgpack
from msgspec.structs import replace

from bs_controller.data import transfers
from bs_controller.data.relays import RelayHoldings
from bs_controller.data.sink import DiskSink, Sink
from bs_controller.network import connections
from bs_controller.network.connections import Connections
from bs_controller.network.session import Session
from bs_controller.network.zmq_network import ZmqNetwork
from bs_controller.safety.airspace import Airspace
from bs_controller.safety.ways_down import WaysDown
from protocol import messages as m
from protocol.conformance.frames import spoiled
from protocol.errors import ProtocolError
from protocol.fields import CAPABILITIES
from protocol.transport import listener
from protocol.transport.listener import Listener
from tests.protocol.conformance.planting import sending, setting, together, wrap
from uav2x.launch import bs
from uav2x.launch.options import LaunchOptions
from uav2x.launch.prepare import prepare
from uav2x.record.run_folder import RunFolder
from uav2x.scenario.load import load_scenario


def reading(change):
    """`change` gets the fields of each frame, before they are checked."""

    def decode(original, frame):
        with contextlib.suppress(Exception):
            frame = msgpack.packb(change(msgpack.unpackb(frame)))
        return original(frame)

    return wrap(connections, "decode", decode)


def in_hellos(change):
    return reading(lambda fields: fields | change(fields) if fields["type"] == "hello" else fields)


def in_grants(**changes):
    """Each of `changes` gets the grant."""
    return sending(m.Grant, lambda one: replace(one, **{k: of(one) for k, of in changes.items()}))


def with_code(old, new):
    return sending(m.Reject, lambda reject: replace(reject, code=reject.code.replace(old, new)))


def listening_on(host):
    def listen(init, server, endpoint, keys, _insecure):
        init(server, endpoint.replace("127.0.0.1", host), keys, True)

    return wrap(Listener, "__init__", listen)


def longer(spans):
    return tuple(replace(span, end=span.end + 1) for span in spans)


def die_on_bad_frames(decode, frame):
    with contextlib.suppress(ProtocolError):
        return decode(frame)
    sys.exit("cannot parse")


def take_any_answer(hear, session, message, now_s):
    if isinstance(message, m.Beacon) and session.conversation.state.name == "POLLED":
        message = replace(message, seq=session.conversation._seq)
    hear(session, message, now_s)


def take_the_last_answer(hear, session, message, now_s):
    if type(message) is type(session.answer) and message.seq == session.answer.seq:
        session.answer = message
    else:
        hear(session, message, now_s)


def skip_the_silent(tell, network, uav, message):
    session = network._connections.by_uav[uav]
    if not (isinstance(message, m.Grant) and getattr(session, "was_silent", False)):
        tell(network, uav, message)


def note_silence(exchange, network, sessions, requests, lockstep_s):
    exchange(network, sessions, requests, lockstep_s)
    for session in sessions.values():
        session.was_silent = getattr(session, "was_silent", False) or not session.answer


def wait_for_all(exchange, network, sessions, requests, lockstep_s):
    exchange(network, sessions, requests, lockstep_s)
    while not all(session.answer for session in sessions.values()):
        network.idle(0.1)


def store_across_gaps(store, sink, chunks):
    for chunk in chunks:
        sink.stored[chunk.origin] = max(sink.stored[chunk.origin], chunk.start)
        store(sink, [chunk])


def count_as_asked(deliver, owner, data, spans, relays):
    for uav in spans.keys() - relays.keys():
        for span in spans[uav]:
            owner.asked = getattr(owner, "asked", {}) | {span.origin: span.end}
    return deliver(owner, data, spans, relays)


def ask_for_later_bytes(share, owner, capacity, waiting):
    asked = getattr(owner, "asked", {})
    return share(
        owner, capacity, [(o, max(start, asked.get(o, 0)), end) for o, start, end in waiting]
    )


def count_on_what_was_handed(_confirm, holdings, beacon, *_):
    holdings._ends[beacon.uav] = dict(holdings._handed_ends[beacon.uav])


def write_late(append, sink, uav, data):
    sink.unwritten = getattr(sink, "unwritten", {})
    if earlier := sink.unwritten.get(uav):
        append(sink, uav, earlier)
    sink.unwritten[uav] = data


def forget_the_silent(reserve, ways, uav):
    reserve(ways, uav)
    if not ways._uavs[uav].is_heard:
        ways._airspace.ways[uav] = []


def asking_only_the_heard(kind):
    def ask(original, network, requests, answer):
        if answer is kind and network._swarm.flying_slots:
            requests = {u: one for u, one in requests.items() if network._swarm.uavs[u].is_heard}
        return original(network, requests, answer)

    return wrap(ZmqNetwork, "ask", ask)


def end_only_the_landed(tell, network, uav, message):
    if not isinstance(message, m.End) or network._swarm.uavs[uav].phase == "landed":
        tell(network, uav, message)


COURSE = m.Course(number=1, start_m=0.0, path=((0.0, 0.0, 10.0), (9.0, 0.0, 10.0)))
BUGS = {
    "B-FRAME: a float for a slot": sending(
        m.Locate, lambda one: [spoiled(one, slot=float(one.slot)), one]
    ),
    "B-FRAME: a reason that is too long": sending(
        m.Reject, lambda one: spoiled(one, reason="x" * 301)
    ),
    "B-UNKNOWN: refuses any": reading(lambda f: {} if "later" in f and f["type"] != "hello" else f),
    "B-UNKNOWN: refuses one in a chunk": reading(lambda f: {} if "later" in f["chunks"][0] else f),
    "B-UNKNOWN: refuses one in a hello": in_hellos(lambda f: {"uav": None} if "later" in f else {}),
    "B-MALFORMED: exits": wrap(connections, "decode", die_on_bad_frames),
    "B-MALFORMED: takes a negative speed": reading(
        lambda f: f | {"speed_mps": abs(f["speed_mps"])}
    ),
    "B-TURN: repeats a seq": sending(m.Ack, lambda ack: replace(ack, seq=ack.seq - 1)),
    "B-TURN: grants twice": sending(m.Grant, lambda grant: [grant, grant]),
    "B-STALE: takes any seq": wrap(Session, "hear", take_any_answer),
    "B-STALE: takes the last answer": wrap(Session, "hear", take_the_last_answer),
    "B-SLOT: no grant in odd slots": sending(
        m.Grant, lambda grant: None if grant.slot % 2 else grant
    ),
    "B-SLOT: no grant without subchannels": sending(
        m.Grant, lambda g: g if g.subchannels else None
    ),
    "B-SLOT: no locate in one slot": sending(m.Locate, lambda one: None if one.slot == 30 else one),
    "B-SLOT: no locate after a lost beacon": asking_only_the_heard(m.Fix),
    "B-WELCOME: in the highest version offered": sending(
        m.Welcome, lambda one: replace(one, version=7)
    ),
    "B-WELCOME: only by the first version": in_hellos(
        lambda fields: {"versions": fields["versions"][:1]}
    ),
    "B-VERSION: takes any": in_hellos(lambda _: {"versions": [1]}),
    "B-VERSION: another code": with_code("version", "unknown_uav"),
    "B-STRANGER: no answer": sending(
        m.Reject, lambda one: None if one.code == "unknown_uav" else one
    ),
    "B-STRANGER: another code": with_code("unknown_uav", "duplicate_id"),
    "B-TWIN: the newer wins": setting(connections, "GONE_S", 0.0),
    "B-TWIN: another code": with_code("duplicate_id", "wrong_id"),
    "B-REJOIN: says that nothing is stored": sending(
        m.Welcome, lambda one: replace(one, delivered_bytes=0)
    ),
    "B-REJOIN: only if the connection closed": setting(connections, "GONE_S", 1e6),
    "B-WINDOW: a byte more": sending(m.Window, lambda one: replace(one, spans=longer(one.spans))),
    "B-WINDOW: fetches a byte more": sending(
        m.Fetch, lambda one: replace(one, span=longer([one.span])[0])
    ),
    "B-WINDOW: with no subchannels": in_grants(
        subchannels=lambda g: () if g.slot == 30 else g.subchannels
    ),
    "B-FORWARD: reverses the bytes": sending(
        m.Relay, lambda r: replace(r, chunk=replace(r.chunk, data=r.chunk.data[::-1]))
    ),
    "B-FORWARD: reverses a piece": sending(
        m.Forward, lambda f: replace(f, chunk=replace(f.chunk, data=f.chunk.data[::-1]))
    ),
    "B-FORWARD: drops some": sending(m.Relay, lambda relay: relay if relay.seq % 3 else None),
    "B-ACK: a byte more": sending(m.Ack, lambda ack: replace(ack, stored=longer(ack.stored))),
    "B-ACK: none": sending(m.Ack, lambda _: None),
    "B-ACK: across a gap": together(
        setting(transfers, "_within", lambda chunks, _: list(chunks)),
        wrap(Sink, "store", store_across_gaps),
    ),
    "B-RETRY: goes on after a loss": together(
        wrap(transfers.Transfers, "deliver", count_as_asked),
        wrap(transfers.Transfers, "_share", ask_for_later_bytes),
    ),
    "B-RETRY: trusts a relay": wrap(RelayHoldings, "confirm", count_on_what_was_handed),
    "B-DURABLE: writes a slot late": wrap(DiskSink, "_append", write_late),
    "B-DURABLE: writes nothing": wrap(DiskSink, "_append", lambda *_: None),
    "B-CAPABLE: assumes all": in_hellos(lambda _: {"capabilities": CAPABILITIES}),
    "B-CAPABLE: a course": in_grants(course=lambda _: COURSE),
    "B-CAPABLE: ways for any that flies routes": in_hellos(
        lambda f: {"capabilities": [*f["capabilities"], "ways_down"]}
    ),
    "B-SPEED: a tenth over": in_grants(speed_mps=lambda _: 11.0),
    "B-SPEED: catches up": in_grants(speed_mps=lambda grant: grant.speed_mps * 1.2),
    "B-FINISH: crawls": in_grants(speed_mps=lambda _: 1.0),
    "B-FINISH: stops in the last slots": in_grants(
        speed_mps=lambda g: min(g.speed_mps, 3.4) * (g.slot < 33)
    ),
    "B-CHANNELS: twice each": in_grants(subchannels=lambda grant: grant.subchannels * 2),
    "B-CHANNELS: counts from 1": in_grants(
        subchannels=lambda g: tuple(k + 1 for k in g.subchannels)
    ),
    "B-OWNER: all on one": in_grants(subchannels=lambda _: (0,)),
    "B-OWNER: in one slot": in_grants(subchannels=lambda g: (0,) if g.slot == 7 else g.subchannels),
    "B-RELAY: itself": in_grants(relay=lambda grant: grant.relay and 3),
    "B-RELAY: in the mode u2i": in_grants(relay=lambda grant: grant.relay or 2),
    "B-END: no end": sending(m.End, lambda _: None),
    "B-END: only for the landed": wrap(ZmqNetwork, "tell", end_only_the_landed),
    "B-END: no order to land": sending(
        m.Poll, lambda p: replace(p, order="hold") if p.order in ("land", "return") else p
    ),
    "B-WAY: ignores the others' ways": wrap(Airspace, "way_lines", lambda *_: iter(())),
    "B-WAY: frees a silent UAV's": wrap(WaysDown, "reserve", forget_the_silent),
    "B-CLOCK: two slots at a time": sending(
        m.Advance, lambda one: replace(one, time_s=2 * one.time_s)
    ),
    "B-CLOCK: no advance after a lost beacon": asking_only_the_heard(m.Arrived),
    "B-CLOCK: an advance in realtime": sending(
        m.Ack, lambda ack: m.Advance(seq=ack.seq, time_s=1.0) if ack.seq % 9 == 0 else ack
    ),
    "B-SILENCE: never schedules it again": together(
        wrap(ZmqNetwork, "_exchange", note_silence), wrap(ZmqNetwork, "tell", skip_the_silent)
    ),
    "B-SILENCE: waits for it": wrap(ZmqNetwork, "_exchange", wait_for_all),
    "B-KEYS: lets any key in": together(
        setting(listener._AllowList, "callback", lambda *_: True),
        wrap(Connections, "_rejection", lambda _, c, hello, __: c._swarm.roster.rejection(hello)),
    ),
    "B-KEYS: any listed key for any UAV": wrap(
        Connections, "_rejection", lambda _, c, hello, __: c._swarm.roster.rejection(hello)
    ),
    # These run only in a network namespace of their own.
    "B-EXPOSE: on every address": listening_on("0.0.0.0"),
    "B-EXPOSE: on every address of IPv6 too": listening_on("[::]"),
}


def serve(file, endpoint, out, keys=None):
    options, folder = LaunchOptions(endpoint, keys and Path(keys)), RunFolder(Path(out))
    if not folder.exists:
        folder = prepare(load_scenario(file), Path(out), options, bs_alone=True)
    sys.exit(bs.serve(folder, options, False))


if __name__ == "__main__":
    BUGS[sys.argv[1]]()
    serve(*sys.argv[2:])
