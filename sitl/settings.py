"""The scenario tables that the simulated vehicles own."""

from pydantic import Field

from protocol.common.settings import SettingsTable


class WindSettings(SettingsTable, frozen=True):
    speed_mps: float = Field(default=0.0, ge=0, le=30)
    from_deg: float = Field(default=0.0, ge=0, le=360)  # clockwise from north
    gust_mps: float = Field(default=0.0, ge=0, le=15)  # the deviation on each level axis
    gust_s: float = Field(default=3.0, ge=0.1, le=3600)  # how long a gust lasts


class ArdupilotSettings(SettingsTable, frozen=True):
    parameter_files: list[str] = Field(default=[])  # loaded in order, after uav2x's own
