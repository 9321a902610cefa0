"""Compiles a hot loop with numba."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Cached on disk, and free of the interpreter lock so that the BS can keep its deadline."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inner_kernel(function: Function) -> Function:
    """For a function that only kernels call, and that makes no array.

    It skips reference counting, which on a tuple of arrays costs far more than the work itself.
    """
    return cast(Function, numba.njit(error_model="numpy", _nrt=False)(function))
