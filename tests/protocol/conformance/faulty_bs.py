"""Our BS with one rule broken: `faulty_bs.py REQUIREMENT SCENARIO ENDPOINT OUT`."""

import sys
from pathlib import Path

from msgspec.structs import replace

from bs_controller.network.connections import Connections
from bs_controller.network.zmq_network import ZmqNetwork
from bs_controller.roster import Roster
from protocol import messages as m
from tests.protocol.conformance.faulty_agent import wrap
from uav2x.launch import bs
from uav2x.launch.options import LaunchOptions
from uav2x.launch.prepare import prepare
from uav2x.scenario.load import load_scenario


def sending(kind, change):
    def send(original, sessions, uav, message):
        original(sessions, uav, change(message) if isinstance(message, kind) else message)

    return wrap(Connections, "send", send)


def withhold_odd_grants(tell, network, uav, message):
    if not (isinstance(message, m.Grant) and message.slot % 2):
        tell(network, uav, message)


def fetch_after_each_grant(tell, network, uav, message):
    tell(network, uav, message)
    if isinstance(message, m.Grant):
        tell(network, uav, m.Fetch(session="any", number=message.seq, span=m.Span(uav, 0, 1)))


def one_byte_more(spans):
    return tuple(replace(span, end=span.end + 1) for span in spans)


COURSE = m.Course(number=1, start_m=0.0, path=((0.0, 0.0, 10.0), (9.0, 0.0, 10.0)))
# By requirement. A second way to break one has a word after a colon.
FAULTS = {
    "B-VERSION": wrap(
        Roster, "rejection", lambda check, s, hello: check(s, replace(hello, versions=(1,)))
    ),
    "B-CAPABLE": wrap(ZmqNetwork, "tell", fetch_after_each_grant),
    "B-CAPABLE:course": sending(m.Grant, lambda grant: replace(grant, course=COURSE)),
    "B-SLOT": wrap(ZmqNetwork, "tell", withhold_odd_grants),
    "B-SPEED": sending(m.Grant, lambda grant: replace(grant, speed_mps=11.0)),
    "B-FINISH": sending(m.Grant, lambda grant: replace(grant, speed_mps=1.0)),
    "B-CHANNELS": sending(m.Grant, lambda g: replace(g, subchannels=g.subchannels * 2)),
    "B-OWNER": sending(m.Grant, lambda grant: replace(grant, subchannels=(0,))),
    "B-RELAY": sending(m.Grant, lambda grant: replace(grant, relay=grant.relay and 3)),
    "B-WINDOW": sending(
        m.Window, lambda window: replace(window, spans=one_byte_more(window.spans))
    ),
    "B-ACK": sending(m.Ack, lambda ack: replace(ack, stored=one_byte_more(ack.stored))),
    "B-FORWARD": sending(
        m.Relay, lambda r: replace(r, chunk=replace(r.chunk, data=r.chunk.data[::-1]))
    ),
}

if __name__ == "__main__":
    requirement, file, endpoint, out = sys.argv[1:]
    FAULTS[requirement]()
    options, scenario = LaunchOptions(endpoint), load_scenario(file, {"clock": "lockstep"})
    sys.exit(bs.serve(prepare(scenario, Path(out), options, bs_alone=True), options, False))
