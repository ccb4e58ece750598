"""The ways in which this package compiles a function.

Kernels never allocate: callers hand them their arrays. That lets numba drop reference counting, which
would otherwise cost more than the physics. numba checks a cached kernel only against its own file, so
after editing a helper, delete the `__pycache__` folders.
"""

import contextlib
import os
import stat
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import njit
from numpy.typing import NDArray

from ..errors import InputWarning

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
INLINED = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}


def integer(value: int) -> int:
    """A constant for kernels. numba would compile a helper again for each plain literal passed to it."""
    return cast(int, np.int64(value))


ZERO, ONE = integer(0), integer(1)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk."""
    for folder in _cache_folders():
        # numba reads this setting as it decorates, and raises if it can write nowhere.
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
        try:
            return njit(cache=True, **_OPTIONS)(function)
        except RuntimeError:
            continue
        finally:
            numba.config.CACHE_DIR = usual
    _warn_of_no_cache()
    return njit(**_OPTIONS)(function)


def _cache_folders() -> Iterator[str]:
    """numba's own choice; then, for a read-only installation with no home, a temporary folder of this user's alone."""
    yield numba.config.CACHE_DIR
    with contextlib.suppress(AttributeError, OSError):
        folder = Path(tempfile.gettempdir(), f"sbpc-kernels-{os.getuid()}")
        folder.mkdir(mode=stat.S_IRWXU, exist_ok=True)
        # The files are code, so nobody else may have been able to write them.
        found = folder.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and stat.S_IMODE(found.st_mode) == stat.S_IRWXU:
            yield str(folder)


@cache
def _warn_of_no_cache() -> None:
    message = "No folder can be written, so the planners are compiled anew in each run. Set NUMBA_CACHE_DIR to one."
    warnings.warn(message, InputWarning, stacklevel=2)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """A helper small and hot enough to be merged into every caller."""
    return njit(**INLINED)(function)


def vectorised(function: Function) -> Function:
    """An inlined helper whose arithmetic may be reordered; for estimates, never for the physics."""
    return njit(fastmath=True, **INLINED)(function)
