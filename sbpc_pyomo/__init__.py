"""Least-energy train driving by shrinking-horizon move-blocking predictive control.

The names in `__all__` are the public API, and keep working in later releases. Everything else is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import InfeasibleError, InputError, InputWarning, NoPlanError, SbpcError, SolverMissingError
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .control.controller import Controller
    from .control.system import System, SystemController
    from .control.theorem import estimate_lipschitz, terminal_bound
    from .formulation.model import abstract_model
    from .report.files import save, study
    from .studies.check import check, list_solvers
    from .studies.compare import compare
    from .studies.model import build_model, export
    from .studies.simulate import simulate
    from .studies.solve import energy_curve, min_time, solve

__all__ = [
    "Controller",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "NoPlanError",
    "SbpcError",
    "SolverMissingError",
    "System",
    "SystemController",
    "abstract_model",
    "build_model",
    "check",
    "compare",
    "energy_curve",
    "estimate_lipschitz",
    "export",
    "list_solvers",
    "min_time",
    "save",
    "simulate",
    "solve",
    "study",
    "terminal_bound",
]

# Each is imported on first use, so that `sbpc --help` does not wait for numba and Pyomo.
_HOMES = {
    "control.controller": ("Controller",),
    "control.system": ("System", "SystemController"),
    "control.theorem": ("estimate_lipschitz", "terminal_bound"),
    "formulation.model": ("abstract_model",),
    "report.files": ("save", "study"),
    "studies.check": ("check", "list_solvers"),
    "studies.compare": ("compare",),
    "studies.model": ("build_model", "export"),
    "studies.simulate": ("simulate",),
    "studies.solve": ("energy_curve", "min_time", "solve"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
