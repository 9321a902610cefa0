"""Compiles a hot loop with numba, for the BS and the simulators. The agent never imports this."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])
QUICK_CACHE_VERSIONS = ((0, 68),)  # of numba, with which `_load_quickly` is tested


def kernel(function: Function) -> Function:
    """Cached on disk, and free of the interpreter lock so that the BS can keep its deadline."""
    dispatcher = numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)(
        function
    )
    if numba.version_info.short in QUICK_CACHE_VERSIONS and not numba.config.DISABLE_JIT:
        _load_quickly(dispatcher._cache)
    return cast(Function, dispatcher)


def inner_kernel(function: Function) -> Function:
    """For a function that only kernels call, and that makes no array.

    It skips reference counting, which on a tuple of arrays costs far more than the work itself.
    """
    return cast(
        Function, numba.njit(error_model="numpy", _nrt=False, no_cfunc_wrapper=True)(function)
    )


def _load_quickly(cache: Any) -> None:
    """Before numba reads its cache, it imports all that it could compile, and scipy.linalg.

    That is a third of a short run. Code that is already compiled needs only numba's runtime.
    """
    from numba.core.runtime import rtsys

    def load_overload(signature: object, context: object) -> object:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load_overload
