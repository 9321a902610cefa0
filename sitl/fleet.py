"""A fleet is the simulated vehicles of one host: what it is built from, and what it offers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Protocol

from protocol.fields import Clock
from sitl.pack import Pack
from sitl.settings import Imperfection, WindSettings, imperfection_of
from uav2x_common.energy import Battery
from uav2x_common.geometry.path import Vector, moved
from uav2x_common.geometry.site import Site

MAX_SYSTEM_ID = 250


@dataclass(frozen=True)
class FleetConfig:
    """What a fleet needs from a scenario."""

    homes_m: dict[int, Vector]  # by UAV
    site: Site
    clock: Clock
    seed: int
    wind: WindSettings
    max_speed_mps: float
    parameter_files: tuple[Path, ...]
    logs: Path
    separation_m: float = 0.0
    speedup: int = 1  # of ArduPilot's own physics
    imperfections: tuple[Imperfection, ...] = ()
    batteries: Mapping[int, Battery] = field(default_factory=dict)  # of those that have a size

    def believed_home_m(self, uav: int) -> Vector:
        """Return where its sensors put a UAV's home. All its positions have the same error."""
        imperfection = imperfection_of(uav, self.imperfections)
        east_m, north_m = imperfection.position_error_m or (0.0, 0.0)
        return moved(self.homes_m[uav], (east_m, north_m, imperfection.altitude_error_m or 0.0), 1)

    def new_pack(self, uav: int) -> Pack | None:
        charge = imperfection_of(uav, self.imperfections).charge or 1.0
        return Pack(self.batteries[uav], charge) if uav in self.batteries else None

    @property
    def system_ids(self) -> dict[int, int]:
        """The UAV's own ID where MAVLink allows it, and otherwise the lowest that is free."""
        free = (system for system in range(1, MAX_SYSTEM_ID + 1) if system not in self.homes_m)
        return {uav: uav if uav <= MAX_SYSTEM_ID else next(free) for uav in self.homes_m}


class TrueState(NamedTuple):
    """What only the simulator knows of a vehicle."""

    position_m: Vector
    charge: float | None  # None with no battery


class Fleet(Protocol):
    """Vehicles that take and give MAVLink bytes, by UAV ID."""

    pids: dict[int, int]
    tick_period_s: float  # how often to tick it in realtime

    def send(self, uav: int, data: bytes) -> None: ...

    def tick(self) -> dict[int, bytes]:
        """Move on, and return what each autopilot has said since the last tick."""

    def true_states(self) -> dict[int, TrueState]:
        """List each vehicle's state, unless ArduPilot's own physics keeps that."""

    def take_failures(self) -> dict[int, str]:
        """Return the vehicles that were lost since the last call, and why."""

    def close(self) -> None: ...
