import msgspec
import pytest

from bs_controller.events import KINDS, decode_event


@pytest.mark.parametrize("kind", KINDS)
def test_a_stored_event_comes_back_as_its_type(kind):
    event = KINDS[kind]("text", uav=3, slot=7)
    assert decode_event(msgspec.json.encode(event)) == event
    assert msgspec.to_builtins(event) == {"kind": kind, "text": "text", "uav": 3, "slot": 7}


def test_an_event_of_a_later_release_keeps_its_kind_and_its_text():
    line = {"kind": "sunspot", "text": "too bright", "slot": 2}
    event = decode_event(msgspec.json.encode(line | {"flux": 9}))
    assert (event.kind, msgspec.to_builtins(event)) == ("sunspot", line)
