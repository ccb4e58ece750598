"""Makes the bundled solvers known to Pyomo's `SolverFactory`, without importing Pyomo."""

import sys
from functools import partial

_FACTORY = "pyomo.opt.base.solvers"
_SOLVERS = {"ipopt": "Ipopt, from the CasADi wheel", "bonmin": "Bonmin, from the CasADi wheel", "scip": "SCIP"}


def register_solvers() -> None:
    """At once if Pyomo is loaded, and else when it is."""
    if _FACTORY in sys.modules:
        _register()
    else:
        sys.meta_path.insert(0, _AfterImport())


def _register() -> None:
    for name, doc in _SOLVERS.items():
        sys.modules[_FACTORY].SolverFactory.register(f"sbpc.{name}", doc)(partial(_solver, name))


def _solver(solver: str, **settings: object) -> object:
    from .solvers.pyomo_solver import PyomoSolver

    return PyomoSolver(solver, **settings)


class _AfterImport:
    """A post-import hook. The library for that, wrapt, takes twenty times as long to import as this package."""

    def find_spec(self, name: str, *_: object):  # type: ignore[no-untyped-def]  # `typing` is slow to import too
        if name != _FACTORY:
            return None
        from importlib.util import find_spec

        sys.meta_path.remove(self)
        spec = find_spec(name)
        assert spec and spec.loader
        execute = spec.loader.exec_module

        def execute_and_register(module: object) -> None:
            execute(module)  # type: ignore[arg-type]
            _register()

        spec.loader.exec_module = execute_and_register  # type: ignore[method-assign]
        return spec
