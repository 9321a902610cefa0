"""The scenario tables that the simulated vehicles own, and what a fleet is built from."""

from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel, Field

from protocol.fields import Clock
from protocol.geometry.path import Vector
from protocol.geometry.site import Site

MAX_SYSTEM_ID = 250


class Table(BaseModel, frozen=True, extra="forbid", strict=True, allow_inf_nan=False):
    """A table that refuses unknown keys, wrong types and NaN."""


class WindSettings(Table, frozen=True):
    speed_mps: float = Field(default=0.0, ge=0, le=30)
    from_deg: float = Field(default=0.0, ge=0, le=360)  # clockwise from north
    gust_mps: float = Field(default=0.0, ge=0, le=15)  # the deviation on each level axis
    gust_s: float = Field(default=3.0, ge=0.1, le=3600)  # how long a gust lasts


class ArdupilotSettings(Table, frozen=True):
    parameter_files: list[str] = []  # loaded in order, after the project's own


@dataclass(frozen=True)
class FleetPlan:
    homes_m: dict[int, Vector]  # by UAV
    site: Site
    clock: Clock
    seed: int
    wind: WindSettings
    max_speed_mps: float
    parameter_files: tuple[Path, ...]
    logs: Path
    speedup: int = 1  # of ArduPilot's own physics

    @property
    def system_ids(self) -> dict[int, int]:
        """The UAV's own ID where MAVLink allows it, and otherwise the lowest that is free."""
        free = (system for system in range(1, MAX_SYSTEM_ID + 1) if system not in self.homes_m)
        return {uav: uav if uav <= MAX_SYSTEM_ID else next(free) for uav in self.homes_m}
