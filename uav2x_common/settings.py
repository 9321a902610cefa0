"""The base of every table in a scenario file, and the field types that several tables use.

This is the only module of this package that needs pydantic, and the agent never imports it.
"""

import math
from typing import Annotated, Any

from pydantic import BaseModel, Field, PlainSerializer, PlainValidator, Strict

from uav2x_common.geometry.limits import MAX_FENCE_POINTS

MAX_RANGE_M = 100_000
Metres = Annotated[float, Strict(), Field(ge=-MAX_RANGE_M, le=MAX_RANGE_M)]
Height = Annotated[float, Strict(), Field(ge=0, le=MAX_RANGE_M)]
Point = Annotated[tuple[Metres, Metres, Height], Strict(False)]
Corner = Annotated[tuple[Metres, Metres], Strict(False)]
Fence = Annotated[
    tuple[Corner, ...], Strict(False), Field(min_length=3, max_length=MAX_FENCE_POINTS)
]


class Keywords(dict[str, Any]):
    """Keyword arguments for a user's class. It has a hash, as the tables that hold it do."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(sorted(self)))


def _plain(value: Any) -> Any:
    """Make a copy that TOML can hold, because the run folder must say what was flown."""
    if hasattr(value, "tolist"):  # from numpy
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise ValueError(
        f"{repr(value)[:60]} is not a finite number, text, a boolean, a list or a table. "
        "For other values, give an instance of the class"
    )


def _keywords(value: object) -> Keywords:
    if not isinstance(value, dict):
        raise ValueError(f"should be a table, not {repr(value)[:60]}")
    return Keywords(_plain(value))


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError(f"should be a valid string, not {repr(value)[:60]}")
    return value


Options = Annotated[Keywords, PlainValidator(_keywords), PlainSerializer(_plain)]
# Unlike `str`, it keeps a subclass, which carries a class that was given in Python.
PluginName = Annotated[str, PlainValidator(_text)]


class SettingsTable(BaseModel, frozen=True, extra="forbid", strict=True, allow_inf_nan=False):
    """A table that refuses unknown keys, wrong types and NaN."""
