"""What the owners of the BS's state have in common."""

from collections.abc import Mapping

from bs_controller.events import Event
from bs_controller.records import SlotRecord
from protocol.messages import Beacon, Fix, Poll


class StateOwner:
    """Keeps one part of the BS's state, writes that part of the record, and restores it from there.

    `SwarmState` calls each step on every owner in turn. An owner overrides those that concern it.
    """

    def hear_beacons(
        self, slot: int, polls: Mapping[int, Poll], beacons: Mapping[int, Beacon]
    ) -> None:
        """Take in the answers to a poll, which comes in or before that slot."""

    def hear_fixes(self, fixes: Mapping[int, Fix]) -> None:
        """Take in where the UAVs were at the end of a slot."""

    def describe(self, record: SlotRecord) -> None:
        """Fill in its own fields."""

    def restore_event(self, event: Event) -> None:
        """Take in an event of an earlier BS. All events come before the first slot."""

    def restore_slot(self, record: SlotRecord) -> None:
        """Take in a slot that an earlier BS recorded."""
