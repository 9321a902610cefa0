"""Today's agent and BS accept, over real sockets, the frames that each release sent."""

import hashlib
import json
from collections import defaultdict, deque
from pathlib import Path

import msgpack
import pytest
import zmq

from tests.releases.record import WIRE_SCENARIO
from tests.support.comparing import assert_includes
from tests.support.processes import AGENT, UAV2X, Record, free_port

CAPTURES = sorted(Path(__file__).parent.glob("*/frames.jsonl"))
ANSWER_TO = {"poll": "beacon", "advance": "arrived", "locate": "fix", "window": "data"}

pytestmark = pytest.mark.parametrize("capture", CAPTURES, ids=lambda file: file.parent.name)


def frames_of(capture, uav):
    lines = map(json.loads, capture.read_text().splitlines())
    return [
        (line["from"], line["type"], bytes.fromhex(line["hex"]))
        for line in lines
        if line["uav"] == uav
    ]


@pytest.fixture
def context():
    opened = zmq.Context()
    opened.rcvtimeo = 120_000
    yield opened
    opened.destroy(0)


@pytest.mark.parametrize("uav", [1, 2], ids=["relay", "origin"])
def test_the_agent_answers_a_released_bs_as_its_own_agent_did(capture, uav, context, processes):
    bs = context.socket(zmq.ROUTER)
    port = bs.bind_to_random_port("tcp://127.0.0.1")
    agent = processes.start(AGENT, f"--id={uav}", f"--bs=127.0.0.1:{port}", "--mavlink=ideal")
    route, _hello = bs.recv_multipart()
    for sender, kind, frame in frames_of(capture, uav):
        if sender == "bs":
            bs.send_multipart([route, frame])
        elif kind != "hello":
            while (answer := msgpack.unpackb(bs.recv_multipart()[1]))["type"] == "hello":
                pass
            assert_includes(answer, msgpack.unpackb(frame))
    assert "dropped" not in agent.finish()


def test_the_bs_flies_released_agents_and_stores_their_data(capture, context, processes):
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    bs = processes.start(UAV2X, "bs", WIRE_SCENARIO, "--listen", endpoint, "--out=run")
    unsent = {}
    for uav in (1, 2):
        socket = context.socket(zmq.DEALER)
        socket.connect(endpoint)
        unsent[socket] = defaultdict(deque)
        for _, kind, frame in frames_of(capture, uav):
            unsent[socket][kind].append(frame)
        socket.send(unsent[socket]["hello"][0])
    while bs.process.poll() is None:
        for socket in zmq.select(list(unsent), [], [], 0.1)[0]:
            request = msgpack.unpackb(socket.recv())
            if request["type"] in ANSWER_TO:
                answer = msgpack.unpackb(unsent[socket][ANSWER_TO[request["type"]]].popleft())
                # The BS is free to number its requests in another way.
                socket.send(msgpack.packb(answer | {"seq": request["seq"]}))

    bs.finish()
    record = Record(processes.folder / "run")
    assert (record.summary()["refused"], record.summary()["missed_fraction"]) == ({}, 0)
    for uav, slots in ((1, 3), (2, 2)):  # The last relayed slot is still at the relay.
        sensed = (hashlib.shake_128(f"1/{uav}/{slot}".encode()).digest(20) for slot in range(slots))
        assert (record.path / f"data/uav-{uav}.bin").read_bytes() == b"".join(sensed)
