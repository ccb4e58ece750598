"""Solves a model in users' hands, with all that they added to it, in a worker."""

import warnings
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.gdp import Disjunct

from ...errors import InputWarning, NoPlanError
from ...formulation.snapshot import Kind
from ...formulation.user_model.extraction import summed_objectives
from ...formulation.user_model.recorder import is_built_in
from ...formulation.user_model.reformulation import reformulate
from ...planners.base import Countdown
from ...planners.methods import load_solver_code
from ...solvers.abilities import discrete_needs, first_able
from ...solvers.discovery import require
from ...solvers.feasibility import worst_breach
from ...solvers.result import NoAnswerError
from ...solvers.worker import Worker, WorkerError, have_ready

_TOLD_SHARE = 0.85  # of its time: a solver is told to stop early, because it may well overrun
_CONSTRAINT_TOLERANCE = 1e-4
_LISTED = 8  # names in a message


class _Solved(NamedTuple):
    values: list[Any]
    duals: list[float | None] | None
    objective: float


def solve_model(model: Any, solver: str | None, exact: bool, seconds: float | None, verbose: bool) -> float:
    """Loads a point that keeps every constraint, and returns its objective. Raises `NoPlanError` if there is none."""
    if solver:
        require(solver)
    load_solver_code()
    have_ready(load_solver_code, 1, verbose)
    with Worker(lambda: _solved(model, solver, exact, seconds, verbose), verbose) as worker:
        try:
            found = worker.call(seconds=seconds)
        except NoAnswerError as error:
            cause = f"{solver or 'the solver'} {error}" if isinstance(error, WorkerError) else error
            raise NoPlanError(f"No plan found: {cause}.") from None
    for variable, value in zip(_variables(model), found.values, strict=True):
        variable.set_value(value, skip_validation=True)
    _import_duals(model, found.duals)
    return found.objective


def _solved(m: Any, solver: str | None, exact: bool, seconds: float | None, verbose: bool) -> _Solved:
    """On the worker's copy of the model, which it restates."""
    clock = Countdown(None if seconds is None else _TOLD_SHARE * seconds)
    variables, constraints = _variables(m), _constraints(m)
    sources = reformulate(m, keeps_piecewise=solver == "scip").sources
    objective = join_objectives(m)
    installed = require(solver or first_able(discrete_needs(m), ("ipopt", "scip" if exact else "bonmin")))
    result = installed.attach(m, verbose).solve(clock.limit(), warm=True)
    if not result.loaded:
        raise NoAnswerError(result.told(installed.name) + _added_names(m, sources))
    breach, row = worst_breach(m)
    if breach > _CONSTRAINT_TOLERANCE:
        cause = f"{installed.name} {result.stop}, at a point that breaks {sources.get(row, row.name)} by {breach:.3g}"
        raise NoAnswerError(cause + _added_names(m, sources))
    duals = result.duals and [result.duals.get(row) for row in constraints]
    return _Solved([_solved_value(variable) for variable in variables], duals, pyo.value(objective))


def join_objectives(model: Any) -> Any:
    """A solver takes one objective, so further ones are added to the first, which is returned."""
    total = summed_objectives(model)
    first, *others = model.component_data_objects(pyo.Objective, active=True)
    if others:
        first.set_value(total if first.is_minimizing() else -total)
    for other in others:
        other.deactivate()
    return first


def _variables(model: Any) -> list[Any]:
    return list(model.component_data_objects((pyo.Var, pyo.BooleanVar), descend_into=(pyo.Block, Disjunct)))


def _constraints(model: Any) -> list[Any]:
    return list(model.component_data_objects(pyo.Constraint, active=True))


def _solved_value(variable: Any) -> Any:
    binary = variable.get_associated_binary() if variable.ctype is pyo.BooleanVar else variable
    if binary is None or binary.value is None or not binary.is_integer():
        return variable.value
    return round(binary.value) if binary is variable else bool(round(binary.value))


def _added_names(model: Any, sources: Any) -> str:
    """For a message: what the user's components are called."""
    names = [sources.get(row, row.parent_component().name) for row in _constraints(model) if not is_built_in(row)]
    for block in model.block_data_objects(active=True):
        changes = block.sbpc_snapshot.changes() if hasattr(block, "sbpc_snapshot") else ()
        names += [change.part.name for change in changes if change.kind in (Kind.BOUNDS, Kind.FIXED)]
    return f". Check what was added: {', '.join(list(dict.fromkeys(names))[:_LISTED])}" if names else ""


def _import_duals(model: Any, duals: list[float | None] | None) -> None:
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.import_enabled() and suffix.name == "dual" and duals:
            suffix.clear()
            suffix.update((row, dual) for row, dual in zip(_constraints(model), duals, strict=True) if dual is not None)
        elif suffix.import_enabled():
            message = f"the Suffix {suffix.name} stays empty: only `dual` is filled, and only by Ipopt."
            warnings.warn(message, InputWarning, stacklevel=4)
