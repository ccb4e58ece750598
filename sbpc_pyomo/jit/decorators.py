"""The ways in which this package compiles a function.

Kernels never allocate: callers hand them their arrays. That lets numba drop reference counting, which
would otherwise cost more than the physics.
"""

import warnings
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numba import njit, types
from numba.extending import register_jitable
from numpy.typing import NDArray

from ..errors import InputWarning
from .compilers import HelperCompiler, KernelCompiler
from .kernel_cache import disk_cache

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_HELPER = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": HelperCompiler}
INLINED = _HELPER | {"forceinline": True}


def record_of(floats: Iterable[str], integers: Iterable[str] = ()) -> np.dtype:
    """Rows whose fields read as attributes, in a kernel and also where numba is switched off."""
    fields = [*((name, "f8") for name in floats), *((name, "i8") for name in integers)]
    return np.dtype((np.record, np.dtype(fields, align=True)))


def _compiled(function: Function, **options: Any) -> Any:
    """Once for each type of argument. numba would compile it again for each constant that a kernel passes to it."""
    compiled: Any = njit(**options)(function)
    if template := getattr(compiled, "get_call_template", None):  # unless numba is switched off
        compiled.get_call_template = lambda arguments, named: template(tuple(map(types.unliteral, arguments)), named)
    return compiled


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk."""
    compiled = _compiled(function, **_OPTIONS, pipeline_class=KernelCompiler)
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
    return _compiled(function, **_HELPER)


def inlined(function: Function) -> Function:
    """A helper small and hot enough to be merged into every caller."""
    return _compiled(function, **INLINED)


def shared(function: Function) -> Function:
    """A plain function that kernels inline too. So NumPy arrays and Pyomo expressions can also pass through it."""
    return register_jitable(**INLINED)(function)


def vectorised(function: Function) -> Function:
    """An inlined helper whose arithmetic may be reordered; for estimates, never for the physics."""
    return _compiled(function, fastmath=True, **INLINED)
