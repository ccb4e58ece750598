"""The ways in which this package compiles a function.

Kernels never allocate: callers hand them their arrays. That lets numba drop reference counting, which
would otherwise cost more than the physics.
"""

import warnings
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numba.extending import register_jitable
from numpy.typing import NDArray

from ..errors import InputWarning
from .helpers import HelperCompiler
from .kernel_cache import disk_cache

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_HELPER = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": HelperCompiler}
INLINED = _HELPER | {"forceinline": True}


def integer(value: int) -> int:
    """A constant for kernels. numba would compile a helper again for each plain literal passed to it."""
    return cast(int, np.int64(value))


ZERO, ONE = integer(0), integer(1)


def record_of(floats: Iterable[str], integers: Iterable[str] = ()) -> np.dtype:
    """Rows whose fields read as attributes, in a kernel and also where numba is switched off."""
    fields = [*((name, "f8") for name in floats), *((name, "i8") for name in integers)]
    return np.dtype((np.record, np.dtype(fields, align=True)))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk."""
    compiled = njit(**_OPTIONS)(function)
    if on_disk := disk_cache(function):
        compiled._cache = on_disk  # noqa: SLF001 (what `cache=True` would set)
    else:
        _warn_of_no_cache()
    return compiled


@cache
def _warn_of_no_cache() -> None:
    message = "No folder can be written, so the planners are compiled anew in each run. Set NUMBA_CACHE_DIR to one."
    warnings.warn(message, InputWarning, stacklevel=2)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return njit(**_HELPER)(function)


def inlined(function: Function) -> Function:
    """A helper small and hot enough to be merged into every caller."""
    return njit(**INLINED)(function)


def shared(function: Function) -> Function:
    """A plain function that kernels inline too. So NumPy arrays and Pyomo expressions can also pass through it."""
    return register_jitable(**INLINED)(function)


def vectorised(function: Function) -> Function:
    """An inlined helper whose arithmetic may be reordered; for estimates, never for the physics."""
    return njit(fastmath=True, **INLINED)(function)
