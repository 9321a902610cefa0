"""`uav2x conform`: test another implementation of the protocol."""

import re
import shlex
from collections.abc import Collection, Iterable, Iterator, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

from protocol.conformance.results import CaseResult, write_junit
from protocol.conformance.running import RANDOM, KitOptions
from protocol.fields import CAPABILITIES, MAX_UAV_ID, Clock
from uav2x.cli import options as o
from uav2x.record.files import new_folder
from uav2x.terminal.conformance_report import print_results, print_untested
from uav2x_common.addresses import parse_endpoint
from uav2x_common.errors import InputError

app = Typer(help="Test an agent or a BS against the specification.", no_args_is_help=True)

WAIT_FOR_PERSON_S = 600.0
USUAL_JOBS = 4
MOST_STEPS = 10_000
BY_ITS_REPORTS = (
    "Where the UAV really was. The kit judged by the positions that the agent reported, because it "
    "supplies a vehicle only to a command that has {mavlink}."
)
NOT_OFFERED_TO_A_BS = "Courses and payloads: the kit's agents offer none."
Only = Annotated[
    list[str] | None,
    Option(metavar="IDS", help=f"Test only these requirements, like A-DATA, or `{RANDOM}`."),
]
Junit = Annotated[Path | None, Option(metavar="FILE", help="Also write JUnit XML.")]
Timeout = Annotated[
    float | None,
    Option(
        metavar="S",
        min=0,
        help="Seconds to wait for the program to connect: 60, or 600 with no COMMAND.",
    ),
]
Seed = Annotated[int, Option(metavar="N", min=0, help="The seed of the random conversation.")]
Steps = Annotated[
    list[str] | None, Option(metavar="NUMBERS", help="Play only these steps of that conversation.")
]
Jobs = Annotated[
    int | None,
    Option(
        metavar="N",
        min=1,
        help=f"Copies of the program to run at once: {USUAL_JOBS} if COMMAND has all of its "
        "placeholders, and else 1.",
    ),
]


@app.command()
def agent(
    command: Annotated[
        list[str] | None,
        Argument(
            metavar="-- COMMAND",
            help="Starts the agent. {endpoint}, {id}, {state} (an empty folder) and {mavlink} "
            "(a built-in vehicle) are filled in. Without it, the kit waits on --listen.",
        ),
    ] = None,
    uav: Annotated[
        int,
        Option("--id", metavar="N", min=1, max=MAX_UAV_ID, help="The UAV ID that the agent has."),
    ] = 1,
    clock: Annotated[
        str, Option("--clock", metavar="CLOCK", help="`realtime` if the agent has no `lockstep`.")
    ] = "lockstep",
    listen: Annotated[
        str | None, Option(metavar="tcp://HOST:PORT", help="Where the kit's BS listens.")
    ] = None,
    keys: o.Keys = None,
    insecure: o.Insecure = False,
    only: Only = None,
    seed: Seed = 1,
    steps: Steps = None,
    jobs: Jobs = None,
    junit: Junit = None,
    timeout: Timeout = None,
) -> None:
    """Test an agent. The kit plays the BS."""
    from protocol.conformance.agent.kit import REQUIREMENTS, AgentKit
    from uav2x.launch.conformance import Launch, agent_starter

    endpoint = _endpoint(listen, command, "--listen")
    _check_arguments(command, ("endpoint", "id", "state", "out", "mavlink"), endpoint, junit)
    launch = Launch(command or [], endpoint, _start_s(timeout, command), keys)
    flags = {"--id": uav != 1 and uav, "--clock": clock != "lockstep" and clock, "--keys": keys}
    repeat = ["agent", *_flags(flags | {"--listen": listen}), *["--insecure"] * insecure]
    jobs = _jobs(jobs, launch.can_run_side_by_side("state", "mavlink"), endpoint)
    options = _options(only, REQUIREMENTS, seed, steps, jobs, repeat, command)
    kit = AgentKit(agent_starter(launch, uav, insecure), _clock(clock), options)

    def limits() -> Iterator[str]:
        if lacking := kit.hello and [
            one for one in CAPABILITIES if one not in kit.hello.capabilities
        ]:
            yield f"The capabilities that its hello does not offer: {', '.join(lacking)}."
        if not launch.has("mavlink"):
            yield BY_ITS_REPORTS
        if clock == "realtime":
            yield "Lockstep, because of `--clock realtime`."
        yield "Payloads, batteries and a pilot's real sticks. No requirement has a case for them."
        yield from _left_out(options, REQUIREMENTS)

    _report(print_results(kit.run(), len(kit)), limits(), "agent", junit)


@app.command()
def bs(
    command: Annotated[
        list[str] | None,
        Argument(
            metavar="-- COMMAND",
            help="Starts the BS. {endpoint}, {scenario} (the run to fly), {out} (an empty folder) "
            "and {keys} (a folder of keys) are filled in. Without it, the kit waits for one at "
            "--connect.",
        ),
    ] = None,
    connect: Annotated[
        str | None, Option(metavar="tcp://HOST:PORT", help="Where the BS listens.")
    ] = None,
    keys: o.Keys = None,
    only: Only = None,
    seed: Seed = 1,
    steps: Steps = None,
    jobs: Jobs = None,
    junit: Junit = None,
    timeout: Timeout = None,
) -> None:
    """Test a BS. The kit plays three agents."""
    from protocol.conformance.bs.kit import REQUIREMENTS, BsKit
    from uav2x.launch.conformance import Launch, bs_starter

    endpoint = _endpoint(connect, command, "--connect")
    _check_arguments(
        command, ("endpoint", "id", "state", "out", "scenario", "keys"), endpoint, junit
    )
    launch = Launch(command or [], endpoint, _start_s(timeout, command), keys)
    repeat = ["bs", *_flags({"--connect": connect, "--keys": keys})]
    jobs = _jobs(jobs, launch.can_run_side_by_side("scenario", "out"), endpoint)
    options = _options(only, REQUIREMENTS, seed, steps, jobs, repeat, command)
    kit = BsKit(bs_starter(launch), launch.has("scenario"), options)
    where = f" at {endpoint}" if endpoint else ""
    print(f"Playing UAVs 1 to 3 for a BS{where}. The first results take about 30 s.", flush=True)
    limits = NOT_OFFERED_TO_A_BS, *_left_out(options, REQUIREMENTS)
    _report(print_results(kit.run(), len(kit)), limits, "bs", junit)


@app.command()
def export(
    out: Annotated[Path, Argument(metavar="DIR", help="An empty folder for the files.")],
) -> None:
    """Write the test vectors, the schema and the BS's scenarios."""
    new_folder(out)
    for name in ("vectors.json", "schema.json", "scenario.toml", "separation.toml"):
        (out / name).write_bytes((files("protocol.conformance") / name).read_bytes())
        print(out / name)


def _endpoint(given: str | None, command: list[str] | None, flag: str) -> str | None:
    if not (given or command):
        raise InputError(
            f"give a COMMAND after --, or {flag} for a program that you start yourself"
        )
    return parse_endpoint(given) if given else None


def _check_arguments(
    command: list[str] | None, placeholders: Sequence[str], endpoint: str | None, junit: Path | None
) -> None:
    """Catch the slips that would otherwise show only after a long wait."""
    if junit and (junit.is_dir() or not junit.parent.is_dir()):
        raise InputError(f"--junit: cannot write {junit}. Name a file in a folder that exists")
    names = re.findall(r"(?<!\$)\{(\w+)\}", " ".join(command or ()))
    known = ", ".join(f"{{{name}}}" for name in placeholders)
    unknown = (name for name in dict.fromkeys(names) if name not in placeholders)
    o.print_warnings(f"{{{name}}} stays as it is. The kit fills in {known}" for name in unknown)
    if not (endpoint or "endpoint" in names):
        o.print_warnings(["COMMAND has no {endpoint}, so the program and the kit may not meet"])


def _start_s(timeout_s: float | None, command: list[str] | None) -> float:
    return timeout_s or (60.0 if command else WAIT_FOR_PERSON_S)


def _clock(name: str) -> Clock:
    if name not in ("lockstep", "realtime"):
        raise InputError(f"--clock: {name!r} is not lockstep or realtime")
    return "lockstep" if name == "lockstep" else "realtime"


def _jobs(given: int | None, is_self_contained: bool, endpoint: str | None) -> int:
    if endpoint and (given or 1) > 1:
        raise InputError(f"--jobs: only one copy of the program can use {endpoint}")
    return given or (USUAL_JOBS if is_self_contained else 1)


def _flags(values: dict[str, object]) -> list[str]:
    return [f"{flag}={value}" for flag, value in values.items() if value]


def _options(
    only: list[str] | None,
    requirements: Collection[str],
    seed: int,
    steps: list[str] | None,
    jobs: int,
    repeat: list[str],
    command: list[str] | None,
) -> KitOptions:
    def repeat_command(indexes: Sequence[int]) -> str:
        numbers = ",".join(str(index + 1) for index in indexes)
        flags = f"--only={RANDOM}", f"--seed={seed}", f"--steps={numbers}"
        return shlex.join(
            ["uav2x", "conform", *repeat, *flags, *(["--", *command] if command else ())]
        )

    indexes = [number - 1 for number in o.numbers_in(steps, MOST_STEPS)] if steps else []
    chosen = o.chosen("--only", only, [*requirements, RANDOM])
    if only and not chosen:
        raise InputError("--only: name at least one requirement")
    if steps and chosen and RANDOM not in chosen:
        raise InputError(f"--steps: --only leaves out `{RANDOM}`, which those are steps of")
    return KitOptions(chosen, seed, indexes, jobs, repeat_command)


def _left_out(options: KitOptions, requirements: Iterable[str]) -> Iterator[str]:
    if names := sorted(one for one in (*requirements, RANDOM) if not options.wants(one)):
        yield f"{', '.join(names)}: --only leaves them out."


def _report(
    results: list[CaseResult], limits: Iterable[str], side: str, junit: Path | None
) -> None:
    print_untested(results, limits)
    if junit:
        write_junit(results, f"uav2x.conform.{side}", junit)
    if any(result.outcome == "fail" or result.undecided for result in results):
        raise Exit(1)
