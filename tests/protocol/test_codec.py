import json
from importlib.resources import files

import jsonschema
import msgpack
import msgspec
import pytest

from protocol import messages as m
from protocol.codec import decode, encode
from protocol.conformance.agent.fake_bs import conformance_mission
from protocol.conformance.schema import schema
from protocol.errors import ProtocolError
from protocol.fields import MAX_FRAME_BYTES, MAX_PATH_POINTS
from tests.support.comparing import assert_includes

SHIPPED = files("protocol.conformance")
VECTORS = json.loads((SHIPPED / "vectors.json").read_text())
PARTS = [VECTORS, *(part for part in VECTORS.values() if isinstance(part, dict))]
VALID, INVALID = ([one for part in PARTS for one in part[kind]] for kind in ("valid", "invalid"))


@pytest.mark.parametrize("vector", VALID, ids=lambda vector: vector["name"])
def test_valid_vectors(vector):
    message = decode(bytes.fromhex(vector["hex"]))
    assert_includes(json.loads(msgspec.json.encode(message)), vector["message"])
    assert decode(encode(message)) == message
    jsonschema.validate(vector["message"], schema())


@pytest.mark.parametrize("vector", INVALID, ids=lambda vector: vector["name"])
def test_invalid_vectors(vector):
    with pytest.raises(ProtocolError) as refusal:
        decode(bytes.fromhex(vector["hex"]))
    assert refusal.value.kind == vector["error"]


def test_every_message_has_a_vector():
    assert {vector["message"]["type"] for vector in VALID} == m.MESSAGE_TYPES.keys()


def test_the_shipped_schema_is_current():
    """To renew it: python -m protocol.conformance.schema > protocol/conformance/schema.json"""
    assert json.loads((SHIPPED / "schema.json").read_text()) == json.loads(json.dumps(schema()))


def test_the_longest_path_round_trips():
    path = tuple((index / 7, -index / 3, 50.1) for index in range(MAX_PATH_POINTS))
    mission = msgspec.structs.replace(conformance_mission("realtime"), path=path)
    welcome = m.Welcome(seq=1, version=1, session="s", mission=mission, time_s=0, delivered_bytes=0)
    assert decode(encode(welcome)) == welcome


def test_a_map_with_integer_keys_is_no_obstacle():
    assert decode(msgpack.packb({"type": "arrived", "seq": 1, "later": {1: 2}})) == m.Arrived(seq=1)


@pytest.mark.parametrize(
    ("frame", "kind"),
    [
        (bytes(MAX_FRAME_BYTES + 1), "oversized"),
        (b"\x91" * 100_000 + b"\x00", "malformed"),
        (b"\xdd\x00\x01\x86\xa0" * 1000, "malformed"),
        (b"\x81\x90\x00", "malformed"),
    ],
    ids=["huge", "deep", "empty promises", "a list as a key"],
)
def test_hostile_frames(frame, kind):
    with pytest.raises(ProtocolError) as refusal:
        decode(frame)
    assert refusal.value.kind == kind
