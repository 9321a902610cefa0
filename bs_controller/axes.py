"""Says what the axes of a view's or a decision's arrays run over.

A cell's share of a view, the joining of the cells' decisions and the check of a decision's shapes
all follow from these annotations.
"""

import functools
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np

from radio_channel.arrays import freeze_arrays
from radio_channel.channel import Kind, Selection

Axis = Kind | Literal["subchannel"]


class Axes:
    """Names an array's first axes. With `rows_of`, its values are rows of that kind."""

    def __init__(self, kind: Kind, *others: Axis, rows_of: Kind | None = None) -> None:
        self.kind, self.names, self.rows_of = kind, (kind, *others), rows_of

    def select(self, values: Any, rows: Selection) -> Any:
        for axis, name in enumerate(self.names):
            if name == "subchannel":
                continue
            if isinstance(values, np.ndarray):
                values = values.take(rows[name], axis)
            else:
                values = tuple(values[row] for row in rows[name].tolist())
        return values


Values = TypeVar("Values")
ByUav = Annotated[Values, Axes("uav")]
ByCu = Annotated[Values, Axes("cu")]
BySensor = Annotated[Values, Axes("sensor")]


@functools.cache
def axes_of(holder: Any) -> dict[str, tuple[Any, Axes]]:
    """List the type and the axes of each annotated field of a dataclass."""
    return {
        field.name: (getattr(field.type, "__origin__", None), axes)
        for field in fields(holder)
        for axes in getattr(field.type, "__metadata__", ())
    }


@dataclass(frozen=True, eq=False)
class Table:
    """Read-only arrays about the radios, from which a cell can take its share."""

    def __post_init__(self) -> None:
        freeze_arrays(self)

    def select(self, rows: Selection) -> Self:
        """Keep those rows of each annotated field, and of each part that can select its own."""
        holder: type = type(self)
        annotated, kept = axes_of(holder), {}
        for name in self.__dataclass_fields__:
            value = getattr(self, name)
            if name in annotated:
                kept[name] = annotated[name][1].select(value, rows)
            elif hasattr(type(value), "select"):
                kept[name] = value.select(rows)
        return replace(self, **kept)
