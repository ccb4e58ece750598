"""SCIP. It is global, so it proves what it reports.

Pyomo translates the model, and the rest is done here. Pyomo's own solve passes on only the integers of a start and
no priorities, takes Ctrl-C for a result, and hangs once a long log fills the pipe that it reads.
"""

import time
from typing import Any

import pyomo.environ as pyo
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

from ..formulation.absolute import teach_scip_abs
from .result import Result, Stop

_GAP = 1e-6  # relative, within which a solution is optimal
_STOPS = {
    **dict.fromkeys(("optimal", "gaplimit"), Stop.PROVED_OPTIMAL),
    **dict.fromkeys(("timelimit", "nodelimit", "totalnodelimit", "stallnodelimit", "memlimit"), Stop.LIMIT),
    "infeasible": Stop.PROVED_INFEASIBLE,
}


class _Translation(ScipDirect):
    def __init__(self, model: Any) -> None:
        super().__init__()
        teach_scip_abs()
        self.scip = self._create_solver_model(model, self.config(value={"timer": HierarchicalTimer()}))[0]
        self.variables = self._pyomo_var_to_solver_var_map
        self.objective = self._objective
        self.objective_variable = self._obj_var


class ScipSolver:
    def __init__(self, model: Any, verbose: bool = False, options: dict[str, Any] | None = None) -> None:
        self.model, self.verbose, self.options = model, verbose, options or {}

    def solve(
        self, seconds: float | None = None, warm: bool = False, cutoff: float | None = None, rough: bool = False
    ) -> Result:
        began, made = time.monotonic(), _Translation(self.model)
        scip = made.scip
        scip.hideOutput(not self.verbose)
        suffixes = dict(self.model.component_map(pyo.Suffix).items())
        for variable, priority in suffixes.get("priority", suffixes.get("sbpc_priority", {})).items():
            if variable in made.variables:
                scip.chgVarBranchPriority(made.variables[variable], priority)
        if warm:
            _add_start(made)
        if cutoff is not None:
            scip.setObjlimit(cutoff)
        if seconds is not None:
            scip.setParam("limits/time", max(seconds - (time.monotonic() - began), 0.0))
        scip.setParams({"limits/gap": _GAP} | self.options)
        scip.optimize()
        if scip.getStatus() == "userinterrupt":
            raise KeyboardInterrupt
        return _take(made, cutoff)


def _add_start(made: _Translation) -> None:
    """The whole point if SCIP finds it feasible; else its integers, for SCIP to complete."""
    scip, values = made.scip, [(theirs, ours) for ours, theirs in made.variables.items() if ours.value is not None]
    if len(values) == len(made.variables):
        whole = scip.createSol()
        for theirs, ours in values:
            whole[theirs] = ours.value
        if made.objective is not None:
            whole[made.objective_variable] = pyo.value(made.objective)
        if scip.checkSol(whole, printreason=False, original=True):
            scip.addSol(whole)
            return
    partial = scip.createPartialSol()
    for theirs, ours in values:
        if ours.is_integer():
            partial[theirs] = round(ours.value)
    scip.addSol(partial)


def _take(made: _Translation, cutoff: float | None) -> Result:
    scip, status = made.scip, made.scip.getStatus()
    stop = _STOPS.get(status, Stop.FAILED)
    if stop == Stop.PROVED_INFEASIBLE and cutoff is not None:
        return Result(Stop.PROVED_NO_BETTER, bound=cutoff, detail=status)
    if stop in (Stop.PROVED_INFEASIBLE, Stop.FAILED):
        return Result(stop, detail=status)
    bound = None if scip.isInfinity(abs(scip.getDualbound())) else scip.getDualbound()
    # SCIP also keeps points over the cutoff, such as the start.
    if not (scip.getNSols() if cutoff is None else scip.getNLimSolsFound()):
        return Result(stop, bound=bound, detail=status)
    best = scip.getBestSol()
    for ours, theirs in made.variables.items():
        ours.set_value(best[theirs], skip_validation=True)
    return Result(stop, True, bound, status, scip.getSolObjVal(best))
