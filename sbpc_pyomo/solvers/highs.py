"""HiGHS, through Pyomo's own interface. It is global, so it proves what it reports."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import highspy
import pyomo.environ  # noqa: F401 (registers what its interfaces use)
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

from .result import Result, Stop

_GAP = 1e-6  # relative, within which a solution is optimal
_STOPS = {
    TerminationCondition.convergenceCriteriaSatisfied: Stop.PROVED_OPTIMAL,
    TerminationCondition.maxTimeLimit: Stop.LIMIT,
    TerminationCondition.iterationLimit: Stop.LIMIT,
    TerminationCondition.provenInfeasible: Stop.PROVED_INFEASIBLE,
}


class HighsSolver:
    def __init__(self, model: Any, verbose: bool = False, options: dict[str, Any] | None = None) -> None:
        self.model, self.verbose, self.options = model, verbose, options or {}
        self._solver = Highs()

    def solve(
        self, seconds: float | None = None, warm: bool = False, cutoff: float | None = None, rough: bool = False
    ) -> Result:
        # An instance's clock runs on from solve to solve, and cannot be reset.
        solver = self._solver if seconds is None else Highs()
        with _own_threads():
            found = solver.solve(
                self.model,
                tee=self.verbose,
                time_limit=seconds,
                rel_gap=_GAP,
                threads=1,
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
                solver_options={"output_flag": self.verbose} | self.options,
            )
        stop, bound = _STOPS.get(found.termination_condition, Stop.FAILED), found.objective_bound
        loaded = found.incumbent_objective is not None and stop != Stop.PROVED_INFEASIBLE
        if loaded:
            found.solution_loader.load_vars()
        proved = stop in (Stop.PROVED_OPTIMAL, Stop.LIMIT) and bound is not None and math.isfinite(bound)
        return Result(stop, loaded, bound if proved else None, found.termination_condition.name)


@contextmanager
def _own_threads() -> Iterator[None]:
    """HiGHS keeps one pool of threads, refuses to run with another number, and loses them all in a fork."""
    highspy.Highs.resetGlobalScheduler(False)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(False)
