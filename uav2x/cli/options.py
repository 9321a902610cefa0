"""Arguments that several commands share."""

import sys
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from uav2x_common.errors import InputError
from uav2x_common.text import printable

if TYPE_CHECKING:
    from uav2x.scenario.schema import Scenario

ScenarioFile = Annotated[
    Path | None,
    Argument(metavar="SCENARIO", help="A TOML scenario file. By default, the paper's scenario."),
]
Vehicle = Annotated[
    str | None,
    Option(
        metavar="LEVEL",
        help="ideal (a point), builtin (a copter model, the default) or ardupilot (SITL).",
    ),
]
Clock = Annotated[
    str | None,
    Option(
        "--clock", metavar="CLOCK", help="lockstep (simulated time, which repeats) or realtime."
    ),
]
Scheduler = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="isasoa (the default), greedy, joint, exact, delivery, coordinated, mule, hover-tour, "
        "or FILE.py:CLASS.",
    ),
]
Seed = Annotated[
    int | None, Option(metavar="N", help="The random seed for the swarm, the channel and the wind.")
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="TABLE.KEY=VALUE", help="Change a scenario key. May be repeated."),
]
Out = Annotated[
    Path | None,
    Option(metavar="DIR", help="An empty folder for the results. By default, one under runs/."),
]
RunDir = Annotated[Path, Argument(metavar="DIR", help="A run folder.")]
Gcs = Annotated[
    str | None,
    Option(
        metavar="udp:HOST:PORT",
        help="Send the vehicles' MAVLink to a ground station at this address.",
    ),
]
Keys = Annotated[
    Path | None, Option(metavar="DIR", help="Encrypt the link with the keys from `uav2x keys`.")
]
Insecure = Annotated[bool, Option("--insecure", help="Allow other hosts to connect without keys.")]


def scenario_from(file: Path | None, settings: list[str] | None, **flags: object) -> "Scenario":
    from uav2x.scenario.load import load_scenario, parse_settings

    given = {key: value for key, value in flags.items() if value is not None}
    return load_scenario(file, parse_settings(settings or []) | given)


def listed(values: Iterable[str] | None) -> list[str]:
    """Collect the values of a flag that may be repeated, or given once with commas."""
    return [part.strip() for value in values or () for part in value.split(",") if part.strip()]


def chosen(flag: str, values: Iterable[str] | None, known: Collection[str]) -> set[str]:
    """Collect the names that a flag lists, and refuse one that is not `known`."""
    names = set(listed(values))
    if unknown := names.difference(known):
        raise InputError(f"{flag}: {min(unknown)!r} is not one of {', '.join(known)}")
    return names


def numbers_in(words: Iterable[str], most: int) -> list[int]:
    """Parse words like `3`, `1-20` and `1,2,5` into distinct numbers."""
    numbers: list[int] = []
    for word in listed(words):
        first, dash, last = word.partition("-")
        last = last if dash else first
        if not (first.isdecimal() and last.isdecimal() and int(first) <= int(last)):
            raise InputError(f"{word!r} is not a number, or a range like 1-20")
        if len(numbers) + int(last) - int(first) >= most:
            raise InputError(f"{word!r} makes more than the limit of {most} numbers")
        numbers += range(int(first), int(last) + 1)
    return list(dict.fromkeys(numbers))


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)
