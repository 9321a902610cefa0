"""The scenario tables that the BS owns. docs/scenario.md describes every key."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field, Strict, model_validator

from protocol.fields import MAX_FENCE_POINTS, MAX_SPEED_MPS, MAX_UAV_ID, LostAction

MAX_RANGE_M = 100_000

Metres = Annotated[float, Strict(), Field(ge=-MAX_RANGE_M, le=MAX_RANGE_M)]
Corner = Annotated[tuple[Metres, Metres], Strict(False)]
Fence = Annotated[
    tuple[Corner, ...], Strict(False), Field(min_length=3, max_length=MAX_FENCE_POINTS)
]


class Table(BaseModel, frozen=True, extra="forbid", strict=True, allow_inf_nan=False):
    """A table that refuses unknown keys, wrong types and NaN."""


class FlightSettings(Table, frozen=True):
    max_speed_mps: float = Field(default=10.0, ge=0.01, le=MAX_SPEED_MPS)  # v_max
    max_accel_mps2: float = Field(
        default=2.0, ge=0.01, le=5
    )  # a copter leaning 30 degrees gets 5.7
    max_climb_mps: float = Field(default=2.5, ge=0.01, le=5)  # these two are ArduCopter's defaults
    max_descent_mps: float = Field(default=1.5, ge=0.01, le=4)


class SensingSettings(Table, frozen=True):
    rate_bps: float = Field(default=180e3, ge=0, le=1e12)  # for each UAV
    cache_bytes: int = Field(default=256 * 2**20, ge=0, le=2**40)


class SafetySettings(Table, frozen=True):
    separation_m: float = Field(default=0.0, ge=0, le=1000)  # 0 is off, as in the paper
    max_height_m: float | None = Field(default=None, gt=0, le=MAX_RANGE_M)
    fence: Fence | None = None
    bs_lost_s: float = Field(default=30.0, gt=0, le=1e6)  # silence after which an agent gives up
    bs_lost_action: LostAction = "return"


class SchedulingSettings(Table, frozen=True):
    epsilon: float = Field(default=0.1, gt=0)  # ISASOA stops when an iteration gains less
    search_budget: int = Field(
        default=4_000_000, ge=0, le=10**15
    )  # variables visited in one decision
    joint_budget: int = Field(default=24_000, ge=0, le=10**12)  # moves tried in one decision
    uplink_solver: Literal["assignment", "lp"] = "assignment"
    u2u_solver: Literal["branch-and-bound", "milp"] = "branch-and-bound"
    cu_rate: float = Field(
        default=0.0, ge=0, le=1000
    )  # the mean that `delivery` reserves for each CU
    deadline_s: float = Field(default=5.0, gt=0, le=1e6)  # for the user's own scheduler


class TimeoutSettings(Table, frozen=True):
    join_s: float = Field(default=120.0, gt=0, le=1e6)  # on the wall clock
    takeoff_s: float = Field(default=900.0, gt=0, le=1e6)  # these two on the run's clock
    landing_s: float = Field(default=900.0, ge=0, le=1e6)


class Fault(Table, frozen=True):
    kind: Literal["loss", "delay", "cut", "crash"]
    uav: int | None = Field(default=None, ge=1, le=MAX_UAV_ID)  # every UAV, if left out
    slot: int = Field(default=0, ge=0)
    slots: int | None = Field(default=None, ge=1)  # to the end, if left out
    probability: float | None = Field(default=None, ge=0, le=1)  # that a message is lost
    delay_s: float | None = Field(default=None, ge=0, le=3600)  # each message waits up to this

    @model_validator(mode="after")
    def _has_its_own_keys(self) -> Self:
        for key, kind in (("probability", "loss"), ("delay_s", "delay")):
            if (getattr(self, key) is not None) != (self.kind == kind):
                raise ValueError(f"`{key}` belongs to every `{kind}` fault, and to no other")
        return self

    def hits(self, uav: int, slot: int) -> bool:
        ended = self.slots is not None and slot >= self.slot + self.slots
        return self.uav in (None, uav) and self.slot <= slot and not ended
