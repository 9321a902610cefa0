"""The checks that can refuse a run, done before any process starts or any file is written."""

from pathlib import Path

from bs_controller.events import RunWarning
from protocol.fields import Clock
from protocol.transport.keys import BS_FILE, BsKeys, UavKeys, read_keys, uav_file
from sitl.ardupilot.install import find_binary
from uav2x.launch.options import LaunchOptions
from uav2x.record.run_folder import RunFolder
from uav2x.scenario.expand import Expansion, expand
from uav2x.scenario.schema import Scenario
from uav2x.scenario.validate import validate
from uav2x.scenario.warnings import warnings_for
from uav2x_common.addresses import check_exposure, parse_endpoint, parse_host_port
from uav2x_common.errors import InputError


def prepare(
    scenario: Scenario,
    out: Path | None,
    options: LaunchOptions,
    bs_alone: bool = False,
    debug: bool = False,
) -> RunFolder:
    """Check a run, and make its folder ready for the launcher."""
    expansion = check_launch(scenario, options, bs_alone)
    warnings = warnings_for(expansion)
    folder = RunFolder.create(out, expansion.scenario, debug)
    for warning in warnings:
        folder.add_event(RunWarning(warning))
    return folder


def check_launch(scenario: Scenario, options: LaunchOptions, bs_alone: bool = False) -> Expansion:
    """Expand a scenario, and raise InputError if it cannot be flown with these options."""
    clock: Clock = "realtime" if bs_alone or options.cluster else "lockstep"
    expansion = expand(scenario, clock)
    validate(expansion)
    check_bs_options(expansion.scenario, options)
    if not bs_alone:
        _check_agent_options(expansion.scenario, options)
    return expansion


def check_bs_options(scenario: Scenario, options: LaunchOptions) -> None:
    check_exposure(parse_endpoint(options.listen), options.keys is not None, options.insecure)
    if options.keys:
        read_keys(options.keys, BsKeys, BS_FILE)
    options.forward_addresses([uav.id for uav in scenario.uav])


def _check_agent_options(scenario: Scenario, options: LaunchOptions) -> None:
    ours = [uav.id for uav in scenario.uav if not uav.external]
    if strangers := options.agents.keys() - ours:
        raise InputError(f"--agent: the run starts no UAV {min(strangers)}")
    if len(ours) < len(scenario.uav) and options.listen.endswith("*"):
        raise InputError("an external UAV must know where the BS is: give --listen with a port")
    if options.keys:
        for uav in ours:
            read_keys(options.keys / uav_file(uav), UavKeys, uav_file(uav))
    if options.gcs:
        parse_host_port(options.gcs, "udp")
        if scenario.vehicle == "ideal":
            raise InputError("--gcs: `ideal` vehicles do not speak MAVLink")
    if options.cluster and scenario.clock == "lockstep":
        raise InputError("--cluster: vehicles on other hosts need the realtime clock")
    if scenario.vehicle == "ardupilot" and ours and not options.cluster:
        find_binary()
