"""Least-energy train driving by shrinking-horizon move-blocking predictive control.

The names in `__all__` are the public API, and keep working in later releases. Everything else is internal.
"""

import lazy_loader

from .registration import register_solvers

# Each name of __init__.pyi is imported on first use, so that `sbpc --help` does not wait for numba and Pyomo.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
register_solvers()
