"""A planner by the name of its method."""

import contextlib
import sys
from importlib import import_module
from pkgutil import resolve_name
from typing import NoReturn

from ..errors import InputError
from ..problem.statement import Problem
from ..solvers.discovery import family
from .base import Method, Planner, PlannerOptions
from .warmup import warm_up

METHODS = {
    "search": Method("search:SearchPlanner", keeps_tail=True),
    "nlp": Method(
        "nlp.planner:NlpPlanner", ("ipopt",), 10.0, needs_worker=True, keeps_tail=True, sees_short_halt=False
    ),
    "round": Method("rounding.planner:RoundPlanner", ("ipopt",), 10.0, needs_worker=True),
    "minlp": Method("minlp.planner:MinlpPlanner", ("bonmin", "couenne", "scip"), 2.0),  # it has workers of its own
}


def make_planner(options: PlannerOptions) -> Planner:
    """Only the methods that need Pyomo import it."""
    if METHODS[options.method].solvers:
        load_solver_code()
    return resolve_name(f"{__package__}.{METHODS[options.method].planner}")(options)


def check_solver(options: PlannerOptions, problem: Problem) -> None:
    """With continuous input, a MINLP solver has work only if the user's model has integer variables."""
    solver = family(options.named_solver) if options.named_solver else None
    if solver in METHODS["minlp"].solvers and not (problem.discrete or problem.has_integers):
        refuse_solver(solver, "nlp")


def refuse_solver(solver: str | None, method: str) -> NoReturn:
    takes = " or ".join(METHODS[method].solvers) or "no solver"
    raise InputError(f"--solver {solver} does not go with --method {method}, which takes {takes}.")


def load_solver_code() -> None:
    """Import Pyomo and CasADi now, so that no clock runs meanwhile and workers inherit them."""
    _import_pyomo()
    with contextlib.suppress(ImportError):
        from ..solvers import casadi_interface, vectors  # noqa: F401

        casadi_interface.load_plugin()


def _import_pyomo() -> None:
    """If Pyomo sees SciPy, which numba has imported, it spends a second on `scipy.stats`. Else it waits for a use."""
    if "pyomo" in sys.modules:
        return
    scipy = import_module("scipy")
    del sys.modules["scipy"]
    try:
        import_module("pyomo")
    finally:
        sys.modules["scipy"] = scipy


def get_code_ready(accurate: bool) -> None:
    """All that a spawned worker must load before its first solve."""
    warm_up(accurate)
    load_solver_code()
