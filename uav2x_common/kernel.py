"""Compiles a hot loop with numba, for the BS and the simulators. The agent never imports this."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile a function, with a cache on disk.

    It runs free of the interpreter lock, so that the BS can keep its deadline.
    """
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inner_kernel(function: Function) -> Function:
    """Compile a function that only kernels call, and that makes no array.

    It skips reference counting, which on a tuple of arrays costs more than the work itself.
    numba has no public option for that. `benchmarks.joint` measures what it saves.
    """
    return cast(Function, numba.njit(error_model="numpy", _nrt=False)(function))
