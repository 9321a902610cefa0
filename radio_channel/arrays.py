"""Names for the array types. Positions have east, north and up on their last axis."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]
Element = TypeVar("Element", bound=np.generic)


def distance_m(a_m: Floats, b_m: Floats) -> Floats:
    """Measure the distance, as at least 1 m, so that two radios at one point have a finite loss."""
    offset_m = a_m - b_m
    distance: Floats = np.sqrt(np.maximum(np.einsum("...i,...i", offset_m, offset_m), 1.0))
    return distance


class LastResult:
    """Keeps a function's last result, which is read-only, until its argument changes."""

    def __init__(self) -> None:
        self._last: tuple[object, Floats] | None = None

    def of(self, function: Callable[[Floats], Floats], argument: Floats) -> Floats:
        key, last = (argument.shape, argument.tobytes()), self._last
        if not last or last[0] != key:
            last = self._last = key, read_only(function(argument))
        return last[1]


def from_db(level_db: Floats) -> Floats:
    return np.exp(level_db * (math.log(10) / 10))


def to_db(ratio: Floats) -> Floats:
    return 10 * np.log10(np.maximum(ratio, 1e-30))


def read_only(array: NDArray[Element]) -> NDArray[Element]:
    array.flags.writeable = False
    return array


def at_cells(values: Floats, columns: Ints) -> Floats:
    """Pick each radio's own cell from values of shape (radios, ..., cells)."""
    if values.shape[-1] == 1:
        return values[..., 0].copy()
    return values[np.arange(len(columns)), ..., columns]


def freeze_arrays(holder: object) -> None:
    """Make every array among its attributes read-only."""
    for value in vars(holder).values():
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
