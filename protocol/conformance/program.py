"""All that the kit knows of the program under test, apart from its messages."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

from uav2x_common.geometry.path import Vector

PilotMode = Literal["LOITER", "GUIDED", "RTL", "LAND"]


class Vehicle(Protocol):
    """A simulated copter that the kit supplies. Its state is the true one."""

    commands: list[str]  # the names of the agent's MAVLink messages that would move it

    @property
    def position_m(self) -> Vector: ...

    @property
    def speed_mps(self) -> float: ...

    def select(self, mode: PilotMode) -> None:
        """Change the flight mode, as a pilot would."""


@dataclass(frozen=True)
class ProgramUnderTest:
    start_s: float  # how long it may take to appear
    exit_reason: Callable[[], str | None] = lambda: None
    vehicle: Vehicle | None = None
    # Only if the kit has started it:
    kill_and_restart: Callable[[], None] | None = None
    listening_hosts: Callable[[], list[str]] | None = None  # on the port of its endpoint
