"""The base of every table in a scenario file, and the field types that several tables use.

This is the only module of `protocol` that needs pydantic, and the agent never imports it.
"""

from typing import Annotated

from pydantic import BaseModel, Field, Strict

from protocol.fields import MAX_FENCE_POINTS

MAX_RANGE_M = 100_000
Metres = Annotated[float, Strict(), Field(ge=-MAX_RANGE_M, le=MAX_RANGE_M)]
Height = Annotated[float, Strict(), Field(ge=0, le=MAX_RANGE_M)]
Point = Annotated[tuple[Metres, Metres, Height], Strict(False)]
Corner = Annotated[tuple[Metres, Metres], Strict(False)]
Fence = Annotated[
    tuple[Corner, ...], Strict(False), Field(min_length=3, max_length=MAX_FENCE_POINTS)
]


class SettingsTable(BaseModel, frozen=True, extra="forbid", strict=True, allow_inf_nan=False):
    """A table that refuses unknown keys, wrong types and NaN."""
