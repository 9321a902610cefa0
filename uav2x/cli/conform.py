"""`uav2x conform`: test another implementation of the protocol."""

import contextlib
import functools
import socket
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator
from importlib.resources import files
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

from protocol.conformance.program import ProgramUnderTest
from protocol.conformance.results import CaseResult, write_junit
from protocol.fields import MAX_UAV_ID, Clock
from protocol.messages import Mission
from uav2x.cli import options as o
from uav2x.record.files import new_folder
from uav2x_common.addresses import parse_endpoint
from uav2x_common.errors import InputError
from uav2x_common.text import printable

app = Typer(help="Test an agent or a BS against the specification.", no_args_is_help=True)

WAIT_FOR_PERSON_S = 600.0
Only = Annotated[
    list[str] | None, Option(metavar="IDS", help="Test only these requirements, like A-DATA.")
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
        str, Option("--clock", metavar="CLOCK", help="For the flight cases: lockstep or realtime.")
    ] = "lockstep",
    listen: Annotated[
        str | None, Option(metavar="tcp://HOST:PORT", help="Where the kit's BS listens.")
    ] = None,
    keys: o.Keys = None,
    insecure: o.Insecure = False,
    only: Only = None,
    junit: Junit = None,
    timeout: Timeout = None,
) -> None:
    """Test an agent. The kit plays the BS."""
    from protocol.conformance.agent.kit import REQUIREMENTS, run_agent_cases
    from protocol.transport.keys import BS_FILE, BsKeys, read_keys
    from protocol.transport.listener import Listener
    from uav2x.launch.program_under_test import builtin_vehicle, started

    endpoint, start_s = _endpoint(listen, command, "--listen"), _start_s(timeout, command)
    bs_keys = read_keys(keys, BsKeys, BS_FILE) if keys else None

    @contextlib.contextmanager
    def start(mission: Mission) -> Iterator[ProgramUnderTest]:
        if not command:
            print(f"Start the agent afresh, as UAV {uav}, for a BS at {endpoint}", flush=True)
            yield ProgramUnderTest(start_s)
            return
        with contextlib.ExitStack() as stack:
            wanted = any("{mavlink}" in word for word in command)
            mavlink = stack.enter_context(builtin_vehicle(mission, uav)) if wanted else None
            yield stack.enter_context(
                started(command, start_s, endpoint=endpoint, id=uav, mavlink=mavlink)
            )

    open_listener = functools.partial(Listener, endpoint, bs_keys, insecure)
    chosen = o.chosen("--only", only, REQUIREMENTS)
    _report(run_agent_cases(open_listener, start, uav, _clock(clock), chosen), "agent", junit)


@app.command()
def bs(
    command: Annotated[
        list[str] | None,
        Argument(
            metavar="-- COMMAND",
            help="Starts the BS. {endpoint}, {scenario} (the run to fly) and {out} (an empty "
            "folder) are filled in. Without it, the kit waits for one at --connect.",
        ),
    ] = None,
    connect: Annotated[
        str | None, Option(metavar="tcp://HOST:PORT", help="Where the BS listens.")
    ] = None,
    keys: o.Keys = None,
    only: Only = None,
    junit: Junit = None,
    timeout: Timeout = None,
) -> None:
    """Test a BS. The kit plays three agents."""
    from protocol.conformance.bs.kit import REQUIREMENTS, run_bs_cases
    from protocol.transport.agent_link import AgentLink
    from protocol.transport.keys import UavKeys, read_keys, uav_file
    from uav2x.launch.program_under_test import started

    endpoint, start_s = _endpoint(connect, command, "--connect"), _start_s(timeout, command)
    chosen = o.chosen("--only", only, REQUIREMENTS)
    scenario = files("protocol.conformance") / "scenario.toml"

    def link(uav: int) -> AgentLink:
        return AgentLink(endpoint, read_keys(keys, UavKeys, uav_file(uav)) if keys else None)

    print(f"Playing UAVs 1 to 3 for a BS at {endpoint}. The run takes about 20 s.", flush=True)
    with (
        started(command, start_s, endpoint=endpoint, scenario=scenario, id=1)
        if command
        else contextlib.nullcontext(ProgramUnderTest(start_s))
    ) as program:
        _report(run_bs_cases(link, program, chosen), "bs", junit)


@app.command()
def export(
    out: Annotated[Path, Argument(metavar="DIR", help="An empty folder for the files.")],
) -> None:
    """Write the test vectors, the schema and the BS's scenario."""
    new_folder(out)
    for name in ("vectors.json", "schema.json", "scenario.toml"):
        (out / name).write_bytes((files("protocol.conformance") / name).read_bytes())
        print(out / name)


def _endpoint(given: str | None, command: list[str] | None, flag: str) -> str:
    if given:
        return parse_endpoint(given)
    if not command:
        raise InputError(
            f"give a COMMAND after --, or {flag} for a program that you start yourself"
        )
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def _start_s(timeout_s: float | None, command: list[str] | None) -> float:
    return timeout_s or (60.0 if command else WAIT_FOR_PERSON_S)


def _clock(name: str) -> Clock:
    if name not in ("lockstep", "realtime"):
        raise InputError(f"--clock: {name!r} is not lockstep or realtime")
    return "lockstep" if name == "lockstep" else "realtime"


def _report(coming: Iterable[CaseResult], side: str, junit: Path | None) -> None:
    results = []
    for result in coming:
        results.append(result)
        print(f"{result.outcome.upper():4}  {result.requirement:12} {result.title}", flush=True)
        if result.outcome == "fail" or (result.detail and not any(r.fatal for r in results)):
            print(textwrap.indent(printable(result.detail), " " * 6))
    if junit:
        write_junit(results, f"uav2x.conform.{side}", junit)
    counts = Counter(result.outcome for result in results)
    print(f"{counts['pass']} passed, {counts['fail']} failed, {counts['skip']} skipped")
    undecided = [result.requirement for result in results if result.undecided]
    if undecided:
        print(f"No verdict on {', '.join(undecided)}. Run the kit again on a less busy host.")
    if counts["fail"] or undecided:
        raise Exit(1)
