"""docs/reference/protocol.md says what the code does."""

import re

import msgspec
import pytest

from bs_controller.network import connections, interface, zmq_network
from protocol import codec, fields, messages
from protocol.conformance.agent import kit as agent_kit
from protocol.conformance.bs import kit as bs_kit
from protocol.conversation import JOINED, OPEN, TRANSITIONS
from tests.support.processes import ROOT
from tests.support.wire_types import field_rows

PAGE = (ROOT / "docs/reference/protocol.md").read_text()
PARTS = [messages.Mission, messages.Limits, messages.Course, messages.Span, messages.Chunk]
PARTS += [messages.WayDown, messages.Battery, messages.Charge]
REQUIREMENT = r"^\| ([AB]-[A-Z]+) \|"


def section(title):
    return re.search(rf"^#+ {title}\n(.*?)(?=^#|\Z)", PAGE, re.M | re.S)[1]


def rows(text):
    lines = [line for line in text.splitlines() if line.startswith("| `")]
    return [tuple(cell.strip() for cell in line.strip("|").split("|")) for line in lines]


@pytest.mark.parametrize("struct", [*messages.MESSAGE_TYPES.values(), *PARTS])
def test_every_field_has_its_range_default_and_unit(struct):
    table = rows(section(struct.__name__.lower()))
    assert [row[:3] for row in table] == list(field_rows(struct))
    assert all(row[3] for row in table)
    assert len(table) == len(msgspec.structs.fields(struct))


def test_the_state_table():
    def name(states):
        return {OPEN: "open", JOINED: "joined"}.get(
            states
        ) or f"`{next(iter(states)).name.lower()}`"

    assert rows(section("The state machine")) == [
        (f"`{kind.__name__.lower()}`", name(sources), name(frozenset({target})))
        for kind, (sources, target) in TRANSITIONS.items()
    ]


def test_every_must_has_an_id_and_a_case():
    musts = [line for line in PAGE.splitlines() if "MUST" in line and "RFC 2119" not in line]
    ids = [re.match(REQUIREMENT, line)[1] for line in musts]
    assert sorted(ids) == sorted([*agent_kit.REQUIREMENTS, *bs_kit.REQUIREMENTS])


def test_the_limits_and_deadlines():
    for text in (
        f"# The protocol, version {fields.VERSION}\n",
        f"| A frame | {fields.MAX_FRAME_BYTES >> 20} MiB",
        f"| Keys in a map | {codec.MAX_MAP_KEYS} |",
        f"| Items in an array | {fields.MAX_PATH_POINTS:,} |",
        f"| {connections.UNASKED_PER_S:g} a second on one connection",
        f"| {interface.STEP_SHARE} `slot_s`, plus the link's round-trip time up to another "
        f"{interface.STEP_SHARE} `slot_s` | {zmq_network.LOCKSTEP_SILENCE_S:g} s |",
        f"| {zmq_network.LOCKSTEP_ADVANCE_S:g} s, "
        f"or {zmq_network.LOCKSTEP_SILENCE_S:g} s with no hello |",
    ):
        assert text in PAGE
