"""The scenario tables that the simulated vehicles own."""

from collections.abc import Iterable
from typing import Self

from pydantic import Field, model_validator

from protocol.fields import MAX_UAV_ID
from uav2x_common.settings import Corner, SettingsTable

NEEDS = (
    ("gps_loss_for_s", "gps_loss_at_s"),
    ("gps_jump_for_s", "gps_jump_at_s"),
    ("gps_jump_at_s", "gps_jump_m"),
    ("gps_jump_m", "gps_jump_at_s"),
)


class WindSettings(SettingsTable, frozen=True):
    speed_mps: float = Field(default=0.0, ge=0, le=30)
    from_deg: float = Field(default=0.0, ge=0, le=360)  # clockwise from north
    gust_mps: float = Field(default=0.0, ge=0, le=15)  # the deviation on each level axis
    gust_s: float = Field(default=3.0, ge=0.1, le=3600)  # how long a gust lasts


class Imperfection(SettingsTable, frozen=True):
    """One [[imperfection]] table: what is wrong with a simulated vehicle."""

    uav: int | None = Field(default=None, ge=1, le=MAX_UAV_ID)  # every UAV, if left out
    altitude_error_m: float | None = Field(default=None, ge=-1000, le=1000)
    position_error_m: Corner | None = None
    gps_loss_at_s: float | None = Field(default=None, ge=0, le=1e6)  # after arming
    gps_loss_for_s: float | None = Field(default=None, gt=0, le=1e6)
    gps_jump_m: Corner | None = None
    gps_jump_at_s: float | None = Field(default=None, ge=0, le=1e6)  # after arming
    gps_jump_for_s: float | None = Field(default=None, gt=0, le=1e6)
    baro_drift_mps: float | None = Field(default=None, ge=-1, le=1)
    charge: float | None = Field(default=None, gt=0, le=1)  # of its battery, at power-up
    reboot_at_s: float | None = Field(default=None, ge=0, le=1e6)  # after power-up
    serial_baud: int | None = Field(default=None, ge=1200, le=10**7)
    serial_error_rate: float | None = Field(default=None, ge=0, le=1)  # for each byte

    @model_validator(mode="after")
    def _has_its_companions(self) -> Self:
        for key, needed in NEEDS:
            if getattr(self, key) is not None and getattr(self, needed) is None:
                raise ValueError(f"`{key}` needs `{needed}`")
        return self


def imperfection_of(uav: int, tables: Iterable[Imperfection]) -> Imperfection:
    """Merge all that applies to one UAV. Where two tables set a key, the later one holds."""
    keys: dict[str, object] = {}
    for table in tables:
        if table.uav in (None, uav):
            keys |= table.model_dump(exclude_none=True)
    return Imperfection.model_validate(keys)


class ArdupilotSettings(SettingsTable, frozen=True):
    parameter_files: list[str] = Field(default=[])  # loaded in order, after uav2x's own
