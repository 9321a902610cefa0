"""The order in which an autopilot reaches a mission's items."""

from collections.abc import Callable, Iterator

from protocol.fields import MAX_PATH_POINTS
from uav2x.missions.commands import IN_THE_PATH, JUMP_TAG, JUMP_TO_TAG
from uav2x.missions.items import DO_JUMP, Item
from uav2x_common.errors import InputError

MAX_STEPS = 2 * MAX_PATH_POINTS
NESTED = "a loop inside a loop is repeated in full each time, as in ArduPilot 4.8 and not 4.5"
ENDLESS = "an endless DO_JUMP is flown for one lap"


def in_flying_order(items: list[Item], warn: Callable[[Item, str], None]) -> Iterator[Item]:
    """Follow the jumps, and yield the other items. An endless loop ends at its first waypoint."""
    targets: dict[int, dict[int | None, int]] = {
        DO_JUMP: {item.label: index for index, item in enumerate(items)},
        JUMP_TO_TAG: {
            int(item.params[0]): index
            for index, item in reversed(list(enumerate(items)))
            if item.command == JUMP_TAG
        },
    }
    jumps_taken: dict[int, int] = {}
    finished: set[int] = set()
    endless: Item | None = None
    index, last_jump = 0, ""
    for _ in range(MAX_STEPS):
        if index == len(items):
            return
        item, index = items[index], index + 1
        if item.command not in targets:
            if endless and item.command in IN_THE_PATH:  # This closes the lap.
                warn(endless, ENDLESS)
                yield item
                return
            yield item
            continue
        label, repeats = map(int, item.params)
        if (target := targets[item.command].get(label)) is None:
            name, kind = ("DO_JUMP", "item") if item.command == DO_JUMP else ("DO_JUMP_TAG", "tag")
            raise InputError(f"{item.place}: {name} goes to {label}, which is no {kind}")
        if item is endless:
            return  # The loop has no waypoint, so the vehicle stays where it is.
        if repeats < 0 and target < index:
            endless = endless or item
            if _ends_where_it_was_entered(items, target, index):
                warn(item, ENDLESS)
                return
        if repeats < 0 or jumps_taken.get(index, 0) < repeats:
            if index in finished:
                warn(item, NESTED)
            jumps_taken[index] = jumps_taken.get(index, 0) + 1
            index, last_jump = target, item.place
        else:
            jumps_taken[index] = 0
            finished.add(index)
    raise InputError(f"{last_jump}: DO_JUMP expands to over the limit of {MAX_STEPS} items")


def _ends_where_it_was_entered(items: list[Item], first: int, end: int) -> bool:
    """Return whether the leg that would close this loop is the one that led into it."""
    before, within = (
        [item.coordinates for item in part if item.command in IN_THE_PATH][-1:]
        for part in (items[:first], items[first:end])
    )
    return before == within and any(any(place[:2]) for place in within)
