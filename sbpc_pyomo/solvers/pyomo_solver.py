"""Ipopt, Bonmin and SCIP as ordinary Pyomo solvers, for any model. Each solve runs in a worker."""

import logging
import math
import os
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolverResults, SolverStatus
from pyomo.opt import TerminationCondition as Condition

from ..errors import InputError
from .abilities import check_algebraic
from .discovery import Installed, look_for, require
from .ipopt_options import AS_RELEASED
from .result import Result, Stop
from .worker import FailureError, OverrunError, Worker, WorkerError

# A local solver proves nothing about a model that is not convex, so it is never simply `optimal`.
_CONDITIONS = {
    Stop.PROVED_OPTIMAL: Condition.optimal,
    Stop.CONVERGED: Condition.locallyOptimal,
    Stop.ACCEPTABLE: Condition.feasible,
    Stop.LIMIT: Condition.maxIterations,
    Stop.PROVED_INFEASIBLE: Condition.infeasible,
    Stop.FOUND_NOTHING: Condition.infeasible,
    Stop.FAILED: Condition.error,
}
_BY_DETAIL = {
    **dict.fromkeys(("Maximum_WallTime_Exceeded", "Maximum_CpuTime_Exceeded", "timelimit"), Condition.maxTimeLimit),
    **dict.fromkeys(("nodelimit", "totalnodelimit", "stallnodelimit"), Condition.maxEvaluations),
    **dict.fromkeys(("Diverging_Iterates", "CONTINUOUS_UNBOUNDED", "unbounded"), Condition.unbounded),
    "inforunbd": Condition.infeasibleOrUnbounded,
    "memlimit": Condition.resourceInterrupt,
}
_GRACE_SHARE, _GRACE_SECONDS = 1.2, 2.0  # beyond its time limit, after which a solver is killed
_LOG_SECONDS = 0.1  # between looks at the log


class _Answer(NamedTuple):
    result: Result
    values: list[float | None]  # of every variable; empty if there is no point
    duals: list[float | None]  # of every active constraint and then of every variable, or empty


class PyomoSolver:
    def __init__(self, solver: str, options: Any = None, **_: object) -> None:
        """Pyomo may pass on settings that only concern executables."""
        self.name, self.options = f"sbpc.{solver}", Bunch(**(options or {}))
        self._solver, self._source = solver, solver if solver == "scip" else f"{solver}-casadi"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def available(self, exception_flag: bool = False) -> bool:
        return (require if exception_flag else look_for)(self._source) is not None

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return self._solver == "scip"

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        options: dict[str, Any] | None = None,
        timelimit: float | None = None,
        load_solutions: bool = True,
        warmstart: bool = False,
        logfile: str | None = None,
        symbolic_solver_labels: bool = False,  # no file is written, so neither of these matters
        keepfiles: bool = False,
    ) -> SolverResults:
        installed, began = require(self._source), time.monotonic()
        check_algebraic(model)
        own = {key.removeprefix("bonmin."): value for key, value in ({**self.options} | (options or {})).items()}
        solve = partial(_solve, installed, model, own if self._solver == "scip" else AS_RELEASED | own)
        with _log(tee, logfile) as log, Worker(solve) as worker:
            try:
                seconds = timelimit and _GRACE_SHARE * timelimit + _GRACE_SECONDS
                answer = worker.call(timelimit, warmstart, log, seconds=seconds)
            except OverrunError:
                answer = _Answer(Result(Stop.LIMIT, detail="timelimit"), [], [])
            except FailureError as error:
                raise InputError(f"{self.name} {error}. Check the model and the options.") from None
            except WorkerError as error:
                answer = _Answer(Result(Stop.FAILED, detail=f"it {error}"), [], [])
        results = self._results(model, answer.result, time.monotonic() - began, timelimit)
        if answer.values:
            _load(model, answer) if load_solutions else _insert(model, answer, results)
        if load_solutions and results.solver.status != SolverStatus.ok:
            kept = "its last point was loaded" if answer.values else "the variables are unchanged"
            logging.getLogger("pyomo.opt").warning("%s; %s.", results.solver.message, kept)
        return results

    def _results(self, model: Any, result: Result, seconds: float, limit: float | None) -> SolverResults:
        condition = _BY_DETAIL.get(result.detail, _CONDITIONS[result.stop])
        if result.stop == Stop.LIMIT and self._solver == "bonmin" and seconds >= (limit or math.inf):
            condition = Condition.maxTimeLimit  # Bonmin does not say which limit it was
        results, is_solved = SolverResults(), condition in (Condition.optimal, Condition.locallyOptimal)
        results.solver.name, results.solver.message = self.name, result.told(self.name)
        results.solver.termination_condition, results.solver.wallclock_time = condition, seconds
        results.solver.status = SolverStatus.ok if is_solved else SolverStatus.warning
        if condition == Condition.error:
            results.solver.status = SolverStatus.error
        for objective in model.component_data_objects(pyo.Objective, active=True):
            # Only a feasible point bounds the optimum, and Ipopt's last iterate need not be one.
            reached = result.objective if result.converged or self._solver != "ipopt" else None
            bounds = (result.bound, reached) if objective.is_minimizing() else (reached, result.bound)
            results.problem.sense = objective.sense
            results.problem.lower_bound = -math.inf if bounds[0] is None else bounds[0]
            results.problem.upper_bound = math.inf if bounds[1] is None else bounds[1]
        return results


def _solve(
    installed: Installed, model: Any, options: dict[str, Any], seconds: float | None, warm: bool, log: Path | None
) -> _Answer:
    if log:
        with log.open("ab") as file:
            os.dup2(file.fileno(), 1)
            os.dup2(file.fileno(), 2)
    variables = _variables(model)
    result = installed.attach(model, log is not None, options).solve(seconds, warm)
    duals = [result.duals.get(part) for part in (*_constraints(model), *variables)] if result.duals else []
    values = [variable.value for variable in variables] if result.loaded else []
    return _Answer(Result(result.stop, result.loaded, result.bound, result.detail, result.objective), values, duals)


def _variables(model: Any) -> list[Any]:
    """Those of the whole model, since a block's constraints may reach outside it."""
    return list(model.model().component_data_objects(pyo.Var))


def _constraints(model: Any) -> list[Any]:
    return list(model.component_data_objects(pyo.Constraint, active=True))


def _load(model: Any, answer: _Answer) -> None:
    variables, constraints = _variables(model), _constraints(model)
    for variable, value in zip(variables, answer.values, strict=True):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)
    costs = zip(variables, answer.duals[len(constraints) :], strict=False)
    by_variable = [(variable, cost) for variable, cost in costs if cost is not None]
    imported = {
        "dual": [pair for pair in zip(constraints, answer.duals, strict=False) if pair[1] is not None],
        "rc": by_variable,
        "ipopt_zL_out": [(variable, max(cost, 0.0)) for variable, cost in by_variable],
        "ipopt_zU_out": [(variable, min(cost, 0.0)) for variable, cost in by_variable],
    }
    for suffix in model.component_objects(pyo.Suffix, active=True, descend_into=False):
        if suffix.import_enabled():
            suffix.clear()
            suffix.update(imported.get(suffix.local_name, ()))


def _insert(model: Any, answer: _Answer, results: SolverResults) -> None:
    """As `model.solutions.load_from` takes it."""
    solution, symbols = Solution(), SymbolMap(pyo.NumericLabeler("x"))
    for variable, value in zip(_variables(model), answer.values, strict=True):
        if value is not None and not variable.fixed:
            solution.variable[symbols.getSymbol(variable)] = {"Value": value}
    for constraint, dual in zip(_constraints(model), answer.duals, strict=False):
        solution.constraint[symbols.getSymbol(constraint)] = {"Dual": dual}
    results.solution.insert(solution)
    results._smap = symbols  # noqa: SLF001 (as Pyomo's own solvers do)


@contextmanager
def _log(tee: bool, logfile: str | None) -> Iterator[Path | None]:
    """A file for the worker's output. With `tee`, it is shown as it grows."""
    if not (tee or logfile):
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        path, is_over = Path(logfile or Path(folder, "log")).resolve(), threading.Event()
        path.write_text("")

        def show() -> None:
            with path.open(errors="replace") as file:
                while tee and not is_over.wait(_LOG_SECONDS):
                    sys.stdout.write(file.read())
                sys.stdout.write(file.read() if tee else "")

        showing = threading.Thread(target=show)
        showing.start()
        try:
            yield path
        finally:
            is_over.set()
            showing.join()
