"""SCIP and HiGHS, through Pyomo's own interfaces. Both are global, so both prove what they report."""

import math
from typing import Any

from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

from .result import Result, Stop

_STOPS = {
    TerminationCondition.convergenceCriteriaSatisfied: Stop.PROVED_OPTIMAL,
    TerminationCondition.maxTimeLimit: Stop.LIMIT,
    TerminationCondition.iterationLimit: Stop.LIMIT,
    TerminationCondition.provenInfeasible: Stop.PROVED_INFEASIBLE,
}


class _Scip(ScipDirect):
    """Passes on a model's `priority` suffix for branching, which Pyomo's interface does not."""

    def _create_solver_model(self, model: Any, config: Any) -> Any:
        made = super()._create_solver_model(model, config)
        for variable, priority in getattr(model, "priority", {}).items():
            if variable in self._pyomo_var_to_solver_var_map:
                made[0].chgVarBranchPriority(self._pyomo_var_to_solver_var_map[variable], priority)
        return made


class DirectSolver:
    def __init__(self, model: Any, name: str, verbose: bool = False, options: dict[str, Any] | None = None) -> None:
        self.model, self.name, self.verbose, self.options = model, name, verbose, options or {}
        self._solver = _Scip() if name == "scip" else SolverFactory(name)

    def solve(
        self, seconds: float | None = None, warm: bool = False, cutoff: float | None = None, rough: bool = False
    ) -> Result:
        if self.name == "scip":
            quiet = {} if self.verbose else {"display/verblevel": 0}
            extra: dict[str, Any] = {"warmstart_discrete_vars": warm, "solver_options": quiet | self.options}
        else:
            # One thread: a HiGHS thread pool does not survive a fork.
            extra = {"threads": 1, "solver_options": {"output_flag": self.verbose} | self.options}
        found = self._solver.solve(
            self.model,
            tee=self.verbose,
            time_limit=seconds,
            rel_gap=1e-6,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            **extra,
        )
        stop, bound = _STOPS.get(found.termination_condition, Stop.FAILED), found.objective_bound
        loaded = found.incumbent_objective is not None and stop != Stop.PROVED_INFEASIBLE
        if loaded:
            found.solution_loader.load_vars()
        proved = stop in (Stop.PROVED_OPTIMAL, Stop.LIMIT) and bound is not None and math.fabs(bound) < 1e19
        return Result(stop, loaded, bound if proved else None, found.termination_condition.name)
