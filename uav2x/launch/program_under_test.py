"""Starts the program that the conformance kit tests, and the vehicle that it may want."""

import contextlib
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

from protocol.conformance.program import ProgramUnderTest
from protocol.messages import Mission
from sitl.builtin.fleet import BuiltinFleet
from sitl.fleet import FleetConfig
from sitl.hub import Hub
from sitl.settings import WindSettings
from uav2x.launch.children import fill_in
from uav2x_common.errors import InputError
from uav2x_common.geometry.site import Site
from uav2x_common.processes import describe_exit, log_tail, spawn, stop


@contextlib.contextmanager
def started(command: list[str], start_s: float, **values: object) -> Iterator[ProgramUnderTest]:
    """Start a program, and stop it afterwards. {state} and {out} are a scratch folder."""
    with tempfile.TemporaryDirectory(prefix="uav2x-") as scratch:
        log, folder = Path(scratch) / "output", Path(scratch) / "files"
        folder.mkdir()
        try:
            process = spawn(fill_in(command, state=folder, out=folder, **values), log)
        except OSError as error:
            raise InputError(f"cannot start {command[0]}: {error.strerror}") from None

        def exit_reason() -> str | None:
            if process.poll() is None:
                return None
            return f"the program {describe_exit(process)}. {log_tail(log)}"

        try:
            yield ProgramUnderTest(start_s, exit_reason)
        finally:
            stop([process], grace_s=1.0)


@contextlib.contextmanager
def builtin_vehicle(mission: Mission, uav: int) -> Iterator[str]:
    """Run a built-in vehicle, and yield its MAVLink address."""
    with tempfile.TemporaryDirectory(prefix="uav2x-") as logs:
        config = FleetConfig(
            homes_m={uav: (*mission.path[0][:2], 0.0)},
            site=Site(mission.origin),
            clock=mission.clock,
            seed=mission.seed,
            wind=WindSettings(),
            max_speed_mps=mission.limits.max_speed_mps,
            parameter_files=(),
            logs=Path(logs),
        )
        hub = Hub(config, BuiltinFleet(config), on_failure=lambda _uav, _reason: None)
        thread = threading.Thread(target=hub.serve, daemon=True)
        thread.start()
        try:
            yield hub.addresses[uav]
        finally:
            hub.stopping = True
            thread.join()
