"""The commands that fly a swarm, or steer one that is flying."""

import contextlib
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

from typer import Argument, Exit, Option

from bs_controller.events import Complete
from uav2x.cli import options as o
from uav2x_common.addresses import MAX_PORT
from uav2x_common.errors import InputError

if TYPE_CHECKING:
    from uav2x.launch.options import LaunchOptions
    from uav2x.record.run_folder import RunFolder

Listen = Annotated[str, Option(metavar="tcp://HOST:PORT", help="Where the BS listens for agents.")]
Forward = Annotated[
    list[str] | None,
    Option(
        metavar="[ID=]udp:HOST:PORT",
        help="Send the datagrams that UAVs deliver to this address. With ID=, only that UAV's. "
        "PORT+id adds each UAV's ID to the port. May be repeated.",
    ),
]
Pcap = Annotated[
    bool, Option("--pcap", help="Store each UAV's datagrams in one pcap file, not a file each.")
]
Dashboard = Annotated[
    bool, Option("--dashboard", help="Serve a live view to a browser on this host.")
]
DashboardPort = Annotated[
    int | None,
    Option(
        metavar="PORT",
        min=0,
        max=MAX_PORT,
        help="The live view's port. By default 8550, if it is free.",
    ),
]


def run(
    scenario: o.ScenarioFile = None,
    vehicle: o.Vehicle = None,
    clock: o.Clock = None,
    scheduler: o.Scheduler = None,
    seed: o.Seed = None,
    settings: o.Settings = None,
    out: o.Out = None,
    dashboard: Dashboard = False,
    dashboard_port: DashboardPort = None,
    gcs: o.Gcs = None,
    agent: Annotated[
        list[str] | None,
        Option(
            metavar="ID=COMMAND",
            help="Run this command as that UAV's agent. {endpoint}, {id}, {mavlink}, {state} "
            "and {keys} are filled in. May be repeated.",
        ),
    ] = None,
    listen: Listen = "tcp://127.0.0.1:*",
    keys: o.Keys = None,
    insecure: o.Insecure = False,
    forward: Forward = None,
    pcap: Pcap = False,
    cluster: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Run the vehicles and agents on a Dask cluster's workers."),
    ] = None,
    debug: Annotated[
        bool,
        Option(
            "--debug", help="Fly on ideal in this process, so that breakpoints and tracebacks work."
        ),
    ] = False,
) -> None:
    """Fly a scenario: start the base station (BS), the vehicles and their agents."""
    from uav2x.launch.debug import debug_run
    from uav2x.launch.options import LaunchOptions
    from uav2x.launch.prepare import prepare
    from uav2x.terminal.closing import print_closing

    flags = {"vehicle": vehicle, "clock": clock, "scheduler": scheduler, "seed": seed}
    loaded = o.scenario_from(scenario, settings, **flags)
    agents = dict(map(_agent_command, agent or []))
    options = LaunchOptions(
        listen, keys, insecure, tuple(forward or ()), pcap, gcs, cluster, agents
    )
    if debug and (dashboard or dashboard_port is not None):
        raise InputError("--debug has no live view. It writes the report")
    if debug:
        folder = debug_run(loaded, out, options)
        summary = folder.summarise()
        print_closing(summary, folder)
        raise Exit(0 if summary["status"] == "complete" else 1)
    _fly(prepare(loaded, out, options), options, False, dashboard, dashboard_port)


def bs(
    scenario: o.ScenarioFile = None,
    vehicle: o.Vehicle = None,
    clock: o.Clock = None,
    scheduler: o.Scheduler = None,
    seed: o.Seed = None,
    settings: o.Settings = None,
    out: o.Out = None,
    resume: Annotated[
        bool, Option("--resume", help="If --out holds a run, continue that run.")
    ] = False,
    dashboard: Dashboard = False,
    dashboard_port: DashboardPort = None,
    listen: Listen = "tcp://127.0.0.1:5550",
    keys: o.Keys = None,
    insecure: o.Insecure = False,
    forward: Forward = None,
    pcap: Pcap = False,
) -> None:
    """Run only the BS, for agents that you start yourself.

    Its clock is realtime by default.
    """
    from uav2x.launch.options import LaunchOptions
    from uav2x.launch.prepare import check_bs_options, prepare
    from uav2x.record.run_folder import RunFolder

    options = LaunchOptions(listen, keys, insecure, tuple(forward or ()), pcap)
    if resume and not out:
        raise InputError("--resume needs --out, the folder of the run")
    if resume and out and RunFolder(out).exists:
        folder = RunFolder.open(out)
        check_bs_options(folder.scenario(), options)
        if folder.is_live():
            raise InputError(f"{out}: another BS is flying this run")
        if any(isinstance(event, Complete) for event in folder.events()):
            print(f"{out}: this run is over. Choose another folder for a new one.")
            return
        print(f"Resuming with {out}/scenario.toml. A scenario or settings given now do not apply.")
    else:
        flags = {"vehicle": vehicle, "clock": clock, "scheduler": scheduler, "seed": seed}
        folder = prepare(o.scenario_from(scenario, settings, **flags), out, options, bs_alone=True)
    _fly(folder, options, True, dashboard, dashboard_port)


def control(
    folder: o.RunDir,
    command: Annotated[
        str,
        Argument(
            metavar="pause|resume|recall",
            help="Hover, fly on, or return to launch.",
        ),
    ],
) -> None:
    """Pause, resume or recall a swarm that is flying."""
    from uav2x.record.run_folder import RunFolder
    from uav2x_common.disk import write_whole

    if command not in ("pause", "resume", "recall"):
        raise InputError(f"{command!r} is not pause, resume or recall")
    opened = RunFolder.open(folder)
    if not opened.is_live():
        advice = "If UAVs are in the air, start it again with --resume first"
        raise InputError(f"{folder}: no BS is flying this run. {advice}")
    if command != "recall" and opened.command() == "recall":
        raise InputError(f"{folder}: the swarm has been recalled, and that cannot be undone")
    write_whole(opened.command_file, command + "\n")
    print(f"The BS will apply `{command}` at the end of the current slot.")


def keys(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder for the key files.")],
    uavs: Annotated[list[str], Argument(metavar="IDS", help="UAV IDs, like 1 2 3 or 1-20.")],
) -> None:
    """Make the keys for the BS and for each UAV. Keys that exist are kept."""
    from protocol.fields import MAX_UAV_ID, MAX_UAVS
    from protocol.transport.keys import make_keys

    ids = o.numbers_in(uavs, MAX_UAVS)
    if not all(1 <= uav <= MAX_UAV_ID for uav in ids):
        raise InputError(f"UAV IDs run from 1 to {MAX_UAV_ID}")
    made = make_keys(folder, ids)
    print("\n".join(f"made {file}" for file in made) or "Every key exists already.")
    print("Keep bs.key on the BS, and copy each uav-N.key to that UAV alone.")


def _agent_command(text: str) -> tuple[int, list[str]]:
    uav, _, command = text.partition("=")
    with contextlib.suppress(ValueError):
        if words := shlex.split(command):
            return int(uav), words
    raise InputError(f"--agent {text!r} is not ID=COMMAND")


def _fly(
    folder: "RunFolder", options: "LaunchOptions", bs_alone: bool, dashboard: bool, port: int | None
) -> NoReturn:
    from uav2x.launch.dashboard import serve_dashboard
    from uav2x.launch.launcher import Launcher
    from uav2x.terminal.closing import print_closing, print_if_airborne
    from uav2x.terminal.progress import RunMonitor

    launcher = Launcher(folder, options, bs_alone)
    with contextlib.ExitStack() as stack:
        if dashboard or port is not None:
            print(f"Live view: {stack.enter_context(serve_dashboard(folder, port))}", flush=True)
        try:
            with RunMonitor(folder, announce_address=not options.listen.endswith("*")) as progress:
                summary = launcher.fly(progress.update)
        except KeyboardInterrupt:
            summary = folder.summarise()
        print_closing(summary, folder)
        if bs_alone:
            print_if_airborne(folder)
    raise Exit(0 if summary["status"] == "complete" else 2 if launcher.bad_input else 1)
