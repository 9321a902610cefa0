"""The BS's end of real ZeroMQ sockets."""

import contextlib
from collections import Counter

import pytest
import zmq
from msgspec.structs import replace

from bs_controller.data.sink import Sink
from bs_controller.events import FramesRefused
from bs_controller.network.zmq_network import ZmqNetwork
from bs_controller.swarm_state import SwarmState
from protocol import messages as m
from protocol.codec import decode, encode
from protocol.conformance.bs.fake_agent import FakeAgent, Role
from protocol.conformance.bs.transcript import Transcript
from protocol.fields import MAX_FRAME_BYTES
from protocol.transport.agent_link import AgentLink
from protocol.transport.keys import BS_FILE, BsKeys, UavKeys, make_keys, read_keys
from protocol.transport.listener import Listener
from tests.support.processes import wait_for
from tests.support.scenarios import RELAY, Notebook, scenario
from uav2x.scenario.build import build_run_config
from uav2x.scenario.expand import expand
from uav2x_common.errors import InputError


class Cell:
    """A server whose agents take a turn whenever it looks at its socket."""

    def __init__(self, keys=None):
        expanded = scenario(RELAY, clock="realtime", slot_s=2.0)
        self.notebook, config = Notebook(expanded), build_run_config(expand(expanded), "test")
        self.swarm = SwarmState(config, Sink(config.missions), self.notebook)
        self.listener = Listener("tcp://127.0.0.1:*", keys)
        self.server = ZmqNetwork(self.listener, self.swarm, lambda _uav, _message: None)
        self.awake, self._links, self.transcript = [], [], Transcript()
        receive = self.listener.receive

        def receive_after_turns(timeout_s):
            for fake in self.awake:
                fake.turn()
            return receive(min(timeout_s, 0.01))

        self.listener.receive = receive_after_turns

    def link(self, keys=None):
        self._links.append(AgentLink(self.listener.endpoint, keys))
        return self._links[-1]

    def agent(self, uav, keys=None):
        self.awake.append(FakeAgent(Role(uav), lambda: self.link(keys), self.transcript))
        return self.awake[-1]

    def until(self, condition):
        return wait_for(lambda: self.server.idle(0.01) or condition(), timeout_s=20)

    def joined(self, uav, keys=None):
        fake = self.agent(uav, keys)
        self.until(lambda: fake.welcome)
        return fake

    def poll(self):
        poll = m.Poll(seq=self.swarm.next_seq(), order="fly")
        return list(self.server.ask(dict.fromkeys(self.server.joined(), poll), m.Beacon))

    def refused(self):
        events = (event for event in self.notebook.events if isinstance(event, FramesRefused))
        return sum((Counter(event.counts) for event in events), Counter())

    def close(self):
        for link in self._links:
            link.close()
        self.server.close()


@pytest.fixture
def cell():
    with contextlib.closing(Cell()) as opened:
        yield opened


def test_an_agent_is_reachable_while_its_old_connection_lingers(cell):
    cell.awake.remove(cell.joined(1))
    cell.joined(1)
    assert cell.poll() == [1]
    assert cell.notebook.texts("joined") == ["UAV 1 joined", "UAV 1 joined again"]


def test_a_hello_that_crossed_its_welcome_costs_no_slot(cell):
    fake = cell.joined(1)
    session = fake.welcome.session
    fake.link.send(encode(cell.transcript.lines[0].message))
    assert cell.poll() == [1]
    assert (fake.welcome.session, cell.notebook.texts("missed")) == (session, [])


def test_two_live_agents_with_one_id_are_reported_and_the_first_keeps_it(cell):
    first, second = cell.joined(1), cell.agent(1)
    assert cell.until(lambda: second.last_word).code == "duplicate_id"
    assert "two live agents claim UAV 1" in cell.notebook.texts("rejected")[0]
    assert (cell.poll(), first.last_word) == ([1], None)


def test_an_agent_that_stops_reading_blocks_nobody_and_drops_are_counted(cell):
    cell.awake.remove(cell.joined(1))
    cell.joined(2)
    for _ in range(1500):
        cell.server.tell(1, m.Relay(seq=cell.swarm.next_seq(), chunk=m.Chunk(2, 0, bytes(50_000))))
    assert cell.poll() == [2]
    assert cell.until(lambda: cell.refused()["unsent"]) > 100
    assert cell.notebook.texts("missed") == ["UAV 1 did not send its beacon in time"]


def test_bad_frames_are_refused_and_counted_while_the_others_keep_their_slots(cell):
    honest, stranger = cell.joined(1), cell.link()
    assert stranger.socket.poll(5000, zmq.POLLOUT)
    beacon = next(line.message for _ in cell.poll() for line in cell.transcript.lines[::-1])
    honest.link.send(encode(replace(beacon, uav=2)))
    for frame in (b"\xc1", bytes(MAX_FRAME_BYTES + 1), encode(beacon)):
        stranger.send(frame)
    stranger.socket.send_multipart([b"", encode(beacon)])
    expected = {"malformed": 2, "oversized": 1, "out_of_turn": 1, "wrong_id": 1}
    cell.until(lambda: cell.refused() == expected)
    stranger.send(bytes(4 * MAX_FRAME_BYTES + 1))
    cell.until(lambda: cell.refused()["disconnected"])
    assert cell.poll() == [1]


def test_a_flood_is_limited(cell):
    cell.joined(1)
    flooder = cell.link()
    assert flooder.socket.poll(5000, zmq.POLLOUT)
    for _ in range(250):
        flooder.send(encode(m.Hello(uav=2, versions=(1,), instance="flood")))
    assert cell.until(lambda: cell.refused()["rate_limited"]) > 100
    assert 1 in cell.poll()


@pytest.mark.parametrize("fault", ["missing", "unlisted", "for another BS"])
def test_a_bad_key_is_refused_with_a_message_at_both_ends(tmp_path, fault):
    for folder in ("ours", "theirs"):
        make_keys(tmp_path / folder, [1, 2])
    ours, theirs = (read_keys(tmp_path / name, UavKeys, "uav-1.key") for name in ("ours", "theirs"))
    keys = {"missing": None, "unlisted": replace(theirs, bs_public=ours.bs_public)}.get(
        fault, theirs
    )
    with contextlib.closing(Cell(read_keys(tmp_path / "ours", BsKeys, BS_FILE))) as cell:
        intruder = cell.agent(2, keys)
        cell.joined(1, ours)
        assert "key" in cell.until(intruder.link.refusal)
        cell.until(lambda: cell.refused()["handshake"])
        assert "key" in cell.notebook.texts("refused")[0]
        assert cell.poll() == [1]


def test_a_key_is_good_for_its_own_uav_only(tmp_path):
    make_keys(tmp_path, [1, 2])
    with contextlib.closing(Cell(read_keys(tmp_path, BsKeys, BS_FILE))) as cell:
        impostor = cell.agent(2, read_keys(tmp_path, UavKeys, "uav-1.key"))
        assert cell.until(lambda: impostor.last_word).code == "wrong_id"
        assert cell.until(lambda: cell.refused()["wrong_id"])
        assert not cell.server.joined()


def test_a_query_gets_the_mission_of_the_keys_own_uav_and_joins_nothing(tmp_path):
    make_keys(tmp_path, [1, 2])
    with contextlib.closing(Cell(read_keys(tmp_path, BsKeys, BS_FILE))) as cell:
        link = cell.link(read_keys(tmp_path, UavKeys, "uav-1.key"))
        answers = []
        for uav in (1, 2):
            cell.until(lambda uav=uav: link.send(encode(m.Query(uav=uav))))
            answers.append(decode(cell.until(lambda: next(link.receive(), None))))
        assert (answers[0].mission, answers[1].code) == (cell.swarm.config.missions[1], "wrong_id")
        assert not cell.server.joined()


def test_listening_beyond_loopback_is_refused_without_keys():
    with pytest.raises(InputError, match=r"beyond loopback.*--keys.*--insecure"):
        Listener("tcp://0.0.0.0:5550")


def test_a_port_in_use_is_named(cell):
    with pytest.raises(InputError, match="Address already in use"):
        Listener(cell.listener.endpoint)
