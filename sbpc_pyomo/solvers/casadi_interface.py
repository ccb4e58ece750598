"""Ipopt and Bonmin from the CasADi wheel, attached to a Pyomo model.

The model is translated once. Between solves its parameters, bounds and fixed variables may change, and the
constraints that were active may be switched off and on again.
"""

import time
from functools import cached_property
from itertools import chain
from typing import Any

import casadi
import numpy as np
import pyomo.core as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.base.param import ParamData

from .ipopt_options import IPOPT
from .result import Result, Stop
from .shapes import Shapes, nlp_functions

_WARM = {
    "warm_start_init_point": "yes",
    "mu_strategy": "monotone",
    "mu_init": 1e-4,
    **{f"warm_start_{part}": 1e-4 for part in ("bound_push", "bound_frac", "slack_bound_push", "mult_bound_push")},
}
# Stopping on the central path, short of the bounds, leaves the best start for the next solve.
_ROUGH = {"mu_init": 2e-5, "mu_target": 2e-5, "tol": 1e-3, "compl_inf_tol": 1e-3, "constr_viol_tol": 1e-4}
_STOPS = {
    "Solve_Succeeded": Stop.CONVERGED,
    "Solved_To_Acceptable_Level": Stop.ACCEPTABLE,
    "Infeasible_Problem_Detected": Stop.FOUND_NOTHING,
    "Maximum_Iterations_Exceeded": Stop.LIMIT,
    "Maximum_WallTime_Exceeded": Stop.LIMIT,
    "Maximum_CpuTime_Exceeded": Stop.LIMIT,
    "Feasible_Point_Found": Stop.CONVERGED,
    "SUCCESS": Stop.CONVERGED,
    "INFEASIBLE": Stop.FOUND_NOTHING,
    "LIMIT_EXCEEDED": Stop.LIMIT,
}
_NOTHING = 1e49  # Bonmin's objective when it has no point
_RELOAD_SHARE = 0.8  # drop switched-off rows from the solver once fewer than this share are in use


class CasadiSolver:
    def __init__(self, model: Any, plugin: str, verbose: bool = False, options: dict[str, Any] | None = None) -> None:
        self.plugin, self.verbose, self.options = plugin, verbose, options or {}
        self._rows, self._shapes = list(model.component_data_objects(pyo.Constraint, active=True)), Shapes()
        objective = next(model.component_data_objects(pyo.Objective, active=True), None)
        self._sign = 1 if objective is None or objective.is_minimizing() else -1
        if objective is not None:
            self._shapes.add(0, objective.expr if self._sign > 0 else -1 * objective.expr)
        self._limits = np.empty((len(self._rows), 2))
        self._moving: list[tuple[int, Any]] = []  # rows whose limits hold mutable parameters
        for index, row in enumerate(self._rows):
            lower, body, upper = row.to_bounded_expression()
            self._shapes.add(index + 1, body)
            self._limits[index] = _bounds(row.lb, row.ub)
            if not all(limit is None or pyo.is_constant(limit) for limit in (lower, upper)):
                self._moving.append((index, row))
        self._mutable_places = np.flatnonzero([isinstance(leaf, ParamData) for leaf in self._shapes.parameters])
        self._mutable = [self._shapes.parameters[at] for at in self._mutable_places]
        self._parameters = np.array([pyo.value(leaf) for leaf in self._shapes.parameters])
        self._loaded = np.zeros(len(self._rows), bool)
        self._solvers: dict[tuple, Any] = {}
        self._functions: tuple[dict[str, Any], dict[str, Any]] | None = None
        self._row_duals, self._variable_duals = np.zeros(len(self._rows)), np.zeros(len(self._shapes.variables))
        self._has_duals = False
        self.iterations = 0

    def solve(
        self, seconds: float | None = None, warm: bool = False, cutoff: float | None = None, rough: bool = False
    ) -> Result:
        began, variables = time.monotonic(), self._shapes.variables
        active = np.array([row.active for row in self._rows], bool)
        if (
            self._functions is None
            or (active & ~self._loaded).any()
            or active.sum() < _RELOAD_SHARE * self._loaded.sum()
        ):
            self._loaded, self._solvers = active, {}
            self._functions = nlp_functions(self._shapes, np.flatnonzero(active) + 1)
        if self._mutable:
            # `value` is 4 times slower.
            self._parameters[self._mutable_places] = [leaf._value for leaf in self._mutable]  # noqa: SLF001
        for index, row in self._moving:
            if active[index]:
                self._limits[index] = _bounds(row.lb, row.ub)
        limits = np.where(active[:, None], self._limits, (-np.inf, np.inf))[self._loaded]
        bounds = np.array([(v.value, v.value) if v.fixed else _bounds(*v.bounds) for v in variables], float).reshape(
            -1, 2
        )
        if (bounds[:, 0] > bounds[:, 1]).any():
            return Result(Stop.FOUND_NOTHING, detail="a variable's bounds cross")
        left = None if seconds is None else seconds - (time.monotonic() - began)
        solver = self._solver(left, warm and self._has_duals, cutoff, rough)
        try:
            found = solver(
                x0=np.array([v.value or 0.0 for v in variables]),
                p=self._parameters,
                lbx=bounds[:, 0],
                ubx=bounds[:, 1],
                lbg=limits[:, 0],
                ubg=limits[:, 1],
                lam_x0=self._variable_duals,
                lam_g0=(self._row_duals * active)[self._loaded],
            )
        except RuntimeError as error:
            return Result(Stop.FAILED, detail=str(error).splitlines()[-1])
        return self._take(found, solver.stats())

    def _take(self, found: dict[str, Any], statistics: dict[str, Any]) -> Result:
        status, point = statistics["return_status"], found["x"].full().ravel()
        stop, self.iterations = _STOPS.get(status, Stop.FAILED), statistics.get("iter_count", 0)
        self._has_duals = self.plugin == "ipopt" and stop in (Stop.CONVERGED, Stop.ACCEPTABLE)
        if self._has_duals:
            self._variable_duals = found["lam_x"].full().ravel()
            self._row_duals[self._loaded] = found["lam_g"].full().ravel()
        ended_well = stop in (Stop.CONVERGED, Stop.ACCEPTABLE, Stop.LIMIT)
        usable = ended_well and np.isfinite(point).all() and abs(float(found["f"])) < _NOTHING
        if usable:
            for variable, value in zip(self._shapes.variables, point.tolist(), strict=True):
                variable.set_value(value, skip_validation=True)
        objective = self._sign * float(found["f"]) if usable else None
        multipliers = -self._sign * np.append(self._row_duals, self._variable_duals)
        duals = _Duals([self._rows, self._shapes.variables], multipliers) if self._has_duals else None
        return Result(stop, bool(usable), detail=status, objective=objective, duals=duals)

    def _solver(self, seconds: float | None, warm: bool, cutoff: float | None, rough: bool) -> Any:
        key = (seconds, warm, cutoff, rough)
        if key in self._solvers:
            return self._solvers[key]
        assert self._functions
        own: dict[str, Any] = IPOPT | {"print_level": 5 * self.verbose}
        extra: dict[str, Any] = {}
        if self.plugin == "ipopt":
            own |= (_WARM if warm else {}) | (_ROUGH if warm and rough else {})
            own |= {"max_wall_time": max(seconds, 1e-3)} if seconds else {}
        else:
            # Bonmin's other algorithms assume convexity, and call this kind of model infeasible.
            own |= {"algorithm": "B-BB", "print_level": 0, "bb_log_level": int(self.verbose), "nlp_log_level": 0}
            # Strong branching spends too many NLP solves here, and "most-fractional" crashes the wheel's Cbc.
            own |= {"variable_selection": "osi-simple", "max_iter": 150}
            own |= {"time_limit": max(seconds, 0.01)} if seconds else {}
            own |= {} if cutoff is None else {"cutoff": cutoff}
            extra["discrete"] = [v.is_integer() and not v.fixed for v in self._shapes.variables]
        common = {"print_time": False, "no_nlp_grad": True, "calc_lam_p": False, "show_eval_warnings": self.verbose}
        options = common | extra | self._functions[1] | {self.plugin: own | self.options, "error_on_fail": False}
        solver = casadi.nlpsol("solver", self.plugin, self._functions[0], options)
        if seconds is None and self.plugin == "ipopt":
            self._solvers[key] = solver
        return solver


class _Duals:
    """Sorted by constraint and variable only if someone asks, which a closed loop never does."""

    def __init__(self, parts: list[list[Any]], values: np.ndarray) -> None:
        self._parts, self._values = parts, values

    @cached_property
    def _by_row(self) -> ComponentMap:
        return ComponentMap(zip(chain(*self._parts), self._values.tolist(), strict=True))

    def get(self, row: Any) -> float | None:
        return self._by_row.get(row)


def _bounds(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -np.inf if lower is None else lower, np.inf if upper is None else upper


def load_plugin() -> None:
    casadi.has_nlpsol("ipopt")
