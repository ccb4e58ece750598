"""Least-energy train driving by shrinking-horizon move-blocking predictive control.

The names in `__all__` are the public API, and keep working in later releases. Everything else is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import InfeasibleError, InputError, InputWarning, NoPlanError, SbpcError, SolverMissingError
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .api import audit, line, study
    from .control.system import System, SystemController
    from .control.theorem import estimate_lipschitz, terminal_bound
    from .formulation.model import abstract_model
    from .jobs.audit.fitting import fit
    from .jobs.check import check, list_solvers
    from .jobs.closed_loop import Controller
    from .jobs.compare import compare
    from .jobs.exporting import export
    from .jobs.simulate import simulate
    from .jobs.solve import energy_curve, min_time, solve
    from .jobs.train_model import build_model
    from .report.saving import save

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
    "audit",
    "build_model",
    "check",
    "compare",
    "energy_curve",
    "estimate_lipschitz",
    "export",
    "fit",
    "line",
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
    "api": ("audit", "line", "study"),
    "control.system": ("System", "SystemController"),
    "control.theorem": ("estimate_lipschitz", "terminal_bound"),
    "formulation.model": ("abstract_model",),
    "jobs.audit.fitting": ("fit",),
    "jobs.check": ("check", "list_solvers"),
    "jobs.closed_loop": ("Controller",),
    "jobs.compare": ("compare",),
    "jobs.exporting": ("export",),
    "jobs.simulate": ("simulate",),
    "jobs.solve": ("energy_curve", "min_time", "solve"),
    "jobs.train_model": ("build_model",),
    "report.saving": ("save",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
