"""`uav2x sitl`: simulated vehicles on their own, and the ArduCopter binary."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from uav2x.cli import options as o
from uav2x_common.errors import InputError
from uav2x_common.text import printable

app = Typer(
    help="Install ArduCopter SITL, or start simulated vehicles without a BS.", no_args_is_help=True
)


@app.command()
def install(
    version: Annotated[
        str, Option(metavar="V", help="A version like 4.6.3, or stable, beta or latest.")
    ] = "stable",
    sha256: Annotated[
        str | None, Option(metavar="H", help="Refuse a binary with any other SHA-256.")
    ] = None,
    source: Annotated[
        Path | None,
        Option("--from", metavar="PATH", help="Install this binary, and download nothing."),
    ] = None,
    server: Annotated[
        str | None, Option(metavar="URL", help="A mirror of ArduPilot's firmware server.")
    ] = None,
) -> None:
    """Put ArduPilot's official ArduCopter SITL binary into your cache."""
    from rich.progress import DownloadColumn, Progress

    from sitl.ardupilot.install import OFFICIAL_SERVER, download, register

    with Progress(*Progress.get_default_columns(), DownloadColumn()) as progress:
        task = progress.add_task("arducopter", total=None)

        def show(done_bytes: int, total_bytes: int | None) -> None:
            progress.update(task, completed=done_bytes, total=total_bytes)

        if source:
            binary = register(source, sha256, show)
        else:
            binary = download(version, sha256, server or OFFICIAL_SERVER, show)
    print(f"Installed {binary}. Fly it with: uav2x run --vehicle ardupilot")


@app.command()
def start(
    scenario: o.ScenarioFile = None,
    vehicle: o.Vehicle = None,
    clock: o.Clock = None,
    seed: o.Seed = None,
    settings: o.Settings = None,
    uav: Annotated[
        list[str] | None, Option(metavar="IDS", help="Only these UAVs, like 1,2 or 1-5.")
    ] = None,
    gcs: o.Gcs = None,
    out: o.Out = None,
) -> None:
    """Start only the vehicles, and print their MAVLink addresses.

    Their clock is realtime by default.
    """
    from protocol.fields import MAX_UAVS
    from sitl.ardupilot.install import find_binary
    from uav2x.launch.vehicles import serve_vehicles
    from uav2x.record.files import new_folder
    from uav2x.scenario.expand import expand
    from uav2x.scenario.validate import validate_flight

    loaded = o.scenario_from(scenario, settings, vehicle=vehicle, clock=clock, seed=seed)
    expansion = expand(loaded, "realtime")
    validate_flight(expansion)
    expanded = expansion.scenario
    if expanded.vehicle == "ideal":
        raise InputError("`ideal` has no vehicles to start. Give its agents --mavlink ideal")
    if expanded.vehicle == "ardupilot":
        find_binary()
    simulated = [listed.id for listed in expanded.uav if not listed.external]
    uavs = o.numbers_in(uav, MAX_UAVS) if uav else simulated
    if strangers := set(uavs) - set(simulated):
        raise InputError(f"--uav: the scenario has no simulated UAV {min(strangers)}")
    logs = new_folder(out, "vehicles")

    def announce(vehicles: dict[int, tuple[str, int]]) -> None:
        for number, (address, _) in vehicles.items():
            print(f"UAV {number}  {address}")
        kind = f"`{expanded.vehicle}` vehicles in {expanded.clock}"
        print(f"{kind}, with logs in {logs}. Ctrl-C stops them.", flush=True)

    serve_vehicles(
        expansion, uavs, logs, gcs, announce, lambda _, why: print(printable(why), file=sys.stderr)
    )
