"""Names for the array types. Positions have east, north and up on their last axis."""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]
Element = TypeVar("Element", bound=np.generic)


def distance_m(a_m: Floats, b_m: Floats) -> Floats:
    """At least 1 m, so that two radios at one point have a finite loss."""
    offset_m = a_m - b_m
    distance: Floats = np.sqrt(np.maximum(np.einsum("...i,...i", offset_m, offset_m), 1.0))
    return distance


def are_equal(one: Floats, other: Floats) -> bool:
    """Bit for bit, which on small arrays is much quicker than `np.array_equal`."""
    return one.shape == other.shape and one.tobytes() == other.tobytes()


def from_db(level_db: Floats) -> Floats:
    return np.exp(level_db * (math.log(10) / 10))


def to_db(ratio: Floats) -> Floats:
    return 10 * np.log10(np.maximum(ratio, 1e-30))


def read_only(array: NDArray[Element]) -> NDArray[Element]:
    array.flags.writeable = False
    return array


def at_cells(values: Floats, columns: Ints) -> Floats:
    """From values of shape (radios, ..., cells), those of each radio's own cell."""
    if values.shape[-1] == 1:
        return values[..., 0].copy()
    return values[np.arange(len(columns)), ..., columns]


def freeze_arrays(holder: object) -> None:
    """Make every array among its attributes read-only."""
    for value in vars(holder).values():
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
