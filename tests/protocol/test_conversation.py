import pytest

from protocol import messages as m
from protocol.conformance.agent.fake_bs import conformance_mission
from protocol.conversation import Conversation, State
from protocol.errors import ProtocolError


def welcome(seq, session="first"):
    mission = conformance_mission("lockstep")
    return m.Welcome(
        seq=seq, version=1, session=session, mission=mission, time_s=0, delivered_bytes=0
    )


def beacon(seq):
    counters = {"sensed_bytes": 0, "dropped_bytes": 0, "cached_bytes": 0}
    return m.Beacon(seq=seq, uav=1, phase="on_path", progress_m=0, speed_mps=0, **counters)


def grant(seq, slot=0):
    return m.Grant(seq=seq, slot=slot, mode="u2i", subchannels=(), speed_mps=0)


def after(*messages):
    conversation = Conversation()
    for message in messages:
        conversation.accept(message)
    return conversation


POLL = m.Poll(seq=2, order="fly", slot=0)


def test_a_whole_slot_and_the_end():
    flight = [m.Advance(seq=4, time_s=1), m.Arrived(seq=4), m.Locate(seq=5, slot=0)]
    fix = m.Fix(seq=5, progress_m=0, peak_speed_mps=0, granted=True)
    data = [m.Window(seq=6, spans=()), m.Data(seq=6, chunks=()), m.Ack(seq=7, stored=())]
    slot = [POLL, beacon(2), grant(3), *flight, fix, *data]
    assert after(welcome(1), *slot).state is State.IDLE
    assert after(welcome(1), *slot, m.End(seq=8)).state is State.CLOSED


@pytest.mark.parametrize(
    ("history", "message", "kind"),
    [
        ([], POLL, "out_of_turn"),
        ([welcome(1), POLL], POLL, "stale"),
        ([welcome(1), POLL], beacon(1), "stale"),
        ([welcome(1), POLL], grant(3), "out_of_turn"),
        ([welcome(1), POLL, beacon(2)], beacon(2), "out_of_turn"),
        ([welcome(1), POLL, beacon(2)], grant(3, slot=1), "out_of_turn"),
        ([welcome(1), POLL], welcome(1), "stale"),
        ([welcome(1), m.End(seq=2)], welcome(3, "second"), "out_of_turn"),
    ],
)
def test_a_refused_message_changes_nothing(history, message, kind):
    conversation = after(*history)
    before = vars(conversation).copy()
    with pytest.raises(ProtocolError) as refusal:
        conversation.accept(message)
    assert (refusal.value.kind, vars(conversation)) == (kind, before)


def test_a_new_session_starts_its_own_count():
    assert after(welcome(500), welcome(1, "second"), POLL).state is State.POLLED
