"""Starts the program that the conformance kit tests, and the vehicle that it may want."""

import contextlib
import math
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

import psutil

from protocol.conformance.agent.fake_bs import HOME_M
from protocol.conformance.program import PilotMode, ProgramUnderTest, Vehicle
from protocol.messages import Mission
from sitl.builtin.fleet import BuiltinFleet
from sitl.fleet import FleetConfig
from sitl.hub import Hub
from sitl.settings import WindSettings
from uav2x.launch.children import fill_in
from uav2x_common.errors import InputError
from uav2x_common.geometry.path import Vector
from uav2x_common.geometry.site import Site
from uav2x_common.mavlink.codec import MavlinkCodec, mav
from uav2x_common.mavlink.copter_modes import CopterMode
from uav2x_common.processes import describe_exit, log_tail, spawn, stop

GROUND_STATION = 255, mav.MAV_COMP_ID_MISSIONPLANNER
MOVING_MESSAGES = ("SET_POSITION_TARGET", "SET_ATTITUDE_TARGET", "SET_MODE", "RC_CHANNELS_OVERRIDE")
MOVING_COMMANDS = (
    "MAV_CMD_NAV_",
    "MAV_CMD_DO_SET_MODE",
    "MAV_CMD_DO_REPOSITION",
    "MAV_CMD_COMPONENT_ARM",
)


class StartedProgram:
    """A command that runs until `close`. Its {state} and {out} are a scratch folder."""

    def __init__(self, command: list[str], endpoint: str, **values: object) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="uav2x-")
        self._log, folder = Path(self._scratch.name) / "output", Path(self._scratch.name) / "files"
        folder.mkdir()
        self._command = fill_in(command, endpoint=endpoint, state=folder, out=folder, **values)
        self._endpoint = endpoint
        self._start()

    def under_test(self, start_s: float, vehicle: Vehicle | None = None) -> ProgramUnderTest:
        return ProgramUnderTest(start_s, self._exit_reason, vehicle, self._restart, self._hosts)

    def close(self) -> None:
        stop([self._process], grace_s=1.0)
        self._scratch.cleanup()

    def _start(self) -> None:
        try:
            self._process = spawn(self._command, self._log)
        except OSError as error:
            raise InputError(f"cannot start {self._command[0]}: {error.strerror}") from None

    def _exit_reason(self) -> str | None:
        if self._process.poll() is None:
            return None
        return f"the program {describe_exit(self._process)}. {log_tail(self._log, lines=20)}"

    def _family(self) -> list[psutil.Process]:
        with contextlib.suppress(psutil.NoSuchProcess):
            first = psutil.Process(self._process.pid)
            return [first, *first.children(recursive=True)]
        return []

    def _restart(self) -> None:
        """Freeze all of its processes first, so that none can tidy up after another."""
        family = self._family()
        for act in (psutil.Process.suspend, psutil.Process.kill):
            for process in family:
                with contextlib.suppress(psutil.NoSuchProcess):
                    act(process)
        self._process.wait()
        psutil.wait_procs(family, timeout=1.0)
        self._start()

    def _hosts(self) -> list[str]:
        if not self._endpoint.startswith("tcp://127."):
            return []  # Its operator has asked for more.
        port, hosts = int(self._endpoint.rpartition(":")[2]), []
        for process in self._family():
            with contextlib.suppress(psutil.Error):
                sockets = process.net_connections("tcp")
                hosts += [
                    s.laddr.ip for s in sockets if s.status == "LISTEN" and s.laddr.port == port
                ]
        return hosts


class WatchedCopter(BuiltinFleet):
    """One built-in copter, whose true state the kit reads, and whose pilot it plays."""

    def __init__(self, config: FleetConfig) -> None:
        super().__init__(config)
        ((self._uav, self._system_id),) = config.system_ids.items()
        self._copter = self.vehicles[self._uav].copter
        self.commands: list[str] = []
        self._codec = MavlinkCodec(*GROUND_STATION)
        self._modes: list[PilotMode] = []  # The hub's thread selects them.

    @property
    def position_m(self) -> Vector:
        return self.true_states()[self._uav].position_m

    @property
    def speed_mps(self) -> float:
        return math.hypot(*self._copter.frame.velocity_mps)

    def select(self, mode: PilotMode) -> None:
        self._modes.append(mode)

    def send(self, uav: int, data: bytes) -> None:
        for packet in self._codec.parse(data):
            name = packet.get_type()
            if name in ("COMMAND_LONG", "COMMAND_INT") and packet.command in mav.enums["MAV_CMD"]:
                name = mav.enums["MAV_CMD"][packet.command].name
            if name.startswith((*MOVING_MESSAGES, *MOVING_COMMANDS)):
                self.commands.append(name)
        super().send(uav, data)

    def tick(self) -> dict[int, bytes]:
        while self._modes:
            self._codec.link.set_mode_send(self._system_id, 1, CopterMode[self._modes.pop(0)])
            super().send(self._uav, self._codec.take())
        return super().tick()


@contextlib.contextmanager
def builtin_vehicle(mission: Mission, uav: int) -> Iterator[tuple[str, Vehicle]]:
    """Run a built-in vehicle, and yield it with its MAVLink address."""
    with tempfile.TemporaryDirectory(prefix="uav2x-") as logs:
        config = FleetConfig(
            homes_m={uav: HOME_M},
            site=Site(mission.origin),
            clock=mission.clock,
            seed=mission.seed,
            wind=WindSettings(),
            max_speed_mps=mission.limits.max_speed_mps,
            parameter_files=(),
            logs=Path(logs),
        )
        hub = Hub(config, copter := WatchedCopter(config), on_failure=lambda _uav, _reason: None)
        thread = threading.Thread(target=hub.serve, daemon=True)
        thread.start()
        try:
            yield hub.addresses[uav], copter
        finally:
            hub.stopping = True
            thread.join()
