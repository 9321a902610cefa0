"""Gives the conformance kit a fresh program, with its address, keys and vehicle, for each start."""

import contextlib
import functools
import secrets
import socket
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import zmq
from msgspec.structs import replace

from protocol.conformance.agent.fake_bs import FakeBs
from protocol.conformance.agent.kit import StartAgent
from protocol.conformance.bs.kit import StartBs
from protocol.conformance.bs.plans import UAVS
from protocol.conformance.bs.scripted_run import Bs
from protocol.conformance.program import ProgramUnderTest
from protocol.messages import End, Mission
from protocol.transport.agent_link import AgentLink
from protocol.transport.keys import BS_FILE, BsKeys, UavKeys, make_keys, read_keys, uav_file
from protocol.transport.listener import Listener
from uav2x.launch.program_under_test import StartedProgram, builtin_vehicle
from uav2x_common.errors import InputError

FORK_S = 10.0  # from a fork to its exec, on a busy host
PORTS = range(10_000, 32_000)  # Linux gives none of these to a connection while the kit restarts.


@dataclass(frozen=True)
class Launch:
    command: list[str]  # With none, a person starts the program.
    endpoint: str | None  # With none, each start gets its own.
    start_s: float
    keys: Path | None

    def has(self, placeholder: str) -> bool:
        return any(f"{{{placeholder}}}" in word for word in self.command)

    def can_run_side_by_side(self, *placeholders: str) -> bool:
        """Return whether the kit supplies all that two copies must not share."""
        return not self.endpoint and all(map(self.has, ("endpoint", *placeholders)))

    def next_endpoint(self) -> str:
        if self.endpoint:
            return self.endpoint
        while True:
            port = secrets.choice(PORTS)
            with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
                return f"tcp://127.0.0.1:{port}"


def agent_starter(launch: Launch, uav: int, insecure: bool) -> StartAgent:
    keys = read_keys(launch.keys, BsKeys, BS_FILE) if launch.keys else None
    farewells: dict[str | None, End] = {}

    @contextlib.contextmanager
    def start(mission: Mission) -> Iterator[FakeBs]:
        with contextlib.ExitStack() as stack:
            endpoint, patience_s = launch.next_endpoint(), 0.0 if launch.endpoint else FORK_S
            listen = functools.partial(_listen, endpoint, keys, insecure, patience_s)
            bs = stack.enter_context(contextlib.closing(FakeBs(listen, uav, mission, farewells)))
            mavlink, vehicle = None, None
            if launch.has("mavlink"):
                mavlink, vehicle = stack.enter_context(builtin_vehicle(mission, uav))
            if launch.command:
                program = StartedProgram(launch.command, endpoint, id=uav, mavlink=mavlink)
                stack.callback(program.close)
                bs.program = program.under_test(launch.start_s, vehicle)
            else:
                print(f"Start the agent afresh, as UAV {uav}, for a BS at {endpoint}", flush=True)
                bs.program = ProgramUnderTest(launch.start_s)
            yield bs
            if not (vehicle and launch.has("state")):  # Otherwise nothing of it outlasts the case.
                bs.send_home()

    return start


def bs_starter(launch: Launch) -> StartBs:
    @contextlib.contextmanager
    def start(scenario: str) -> Iterator[Bs]:
        with contextlib.ExitStack() as stack:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="uav2x-")))
            (file := scratch / "scenario.toml").write_text(scenario, "utf-8")
            endpoint, keys, under_test = (
                launch.next_endpoint(),
                launch.keys,
                ProgramUnderTest(launch.start_s),
            )
            if launch.has("keys") and not keys:
                make_keys(keys := scratch / "keys", UAVS)
            if launch.command:
                program = StartedProgram(launch.command, endpoint, scenario=file, keys=keys, id=1)
                stack.callback(program.close)
                under_test = program.under_test(launch.start_s)
            yield Bs(functools.partial(_connect, endpoint, keys), under_test, has_keys=bool(keys))

    return start


def _listen(endpoint: str, keys: BsKeys | None, insecure: bool, patience_s: float) -> Listener:
    """Listen, once the port is free. A child that another job has just forked may still hold it."""
    until_s = time.monotonic() + patience_s
    while time.monotonic() < until_s:
        with contextlib.suppress(InputError):
            return Listener(endpoint, keys, insecure)
        time.sleep(0.1)
    return Listener(endpoint, keys, insecure)


def _connect(
    endpoint: str, folder: Path | None, key: int | Literal["unlisted", "none"]
) -> AgentLink:
    if not folder or key == "none":
        return AgentLink(endpoint)
    keys = read_keys(folder, UavKeys, uav_file(UAVS[0] if key == "unlisted" else key))
    if key == "unlisted":
        public, secret = zmq.curve_keypair()
        keys = replace(keys, public=public.decode(), secret=secret.decode())
    return AgentLink(endpoint, keys)
