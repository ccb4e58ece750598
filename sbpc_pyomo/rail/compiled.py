"""The ways in which this package compiles a function.

Kernels never allocate: callers hand them their arrays. That lets numba drop reference counting, which
would otherwise cost more than the physics. numba checks a cached kernel only against its own file, so
after editing a helper, delete the `__pycache__` folders.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def integer(value: int) -> int:
    """A constant for kernels. numba would compile a helper again for each plain literal passed to it."""
    return cast(int, np.int64(value))


ZERO, ONE = integer(0), integer(1)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk."""
    return njit(cache=True, **_OPTIONS)(function)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """A helper small and hot enough to be merged into every caller."""
    return njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def vectorised(function: Function) -> Function:
    """An inlined helper whose arithmetic may be reordered; for estimates, never for the physics."""
    return njit(no_cpython_wrapper=True, forceinline=True, fastmath=True, **_OPTIONS)(function)
