"""The best plan so far, and what a solver has proved."""

from dataclasses import dataclass

from ...errors import InfeasibleError
from ...problem.plan import Plan
from ...problem.statement import Problem
from ...solvers.result import Result, Stop
from .neighbourhoods import Task

_PROOF_TOLERANCE = 1e-5  # of the energy scale


@dataclass
class Findings:
    problem: Problem
    solver: str
    best: Plan | None
    notes: list[str]
    bound: float | None = None
    optimal: bool = False

    def take(self, task: Task, result: Result, plan: Plan | None) -> None:
        problem = self.problem
        if plan and (self.best is None or _improves(problem, plan, self.best)):
            self.best = plan
        if result.stop == Stop.FAILED:
            self.notes.append(f"{self.solver} failed: {result.detail}")
        if task.allowed is not None:
            return  # what holds in a neighbourhood proves nothing
        if self.best is None and result.stop == Stop.PROVED_INFEASIBLE:
            raise InfeasibleError(
                f"Proved infeasible by {self.solver}: no sequence of modes meets this problem. "
                "Allow more time, shorter blocks, a shorter dwell or more changes."
            )
        # With a price on changes, the solver's proof is about something other than the energy.
        if self.best and result.bound is not None and not problem.change_price:
            gap, tolerance = self.best.cost - result.bound, _PROOF_TOLERANCE * problem.energy_scale
            if gap >= -tolerance:  # a bound above a valid plan would be the solver's rounding error, and no proof
                self.bound = min(result.bound, self.best.cost)
                self.optimal = result.stop == Stop.PROVED_OPTIMAL and gap <= tolerance


def _improves(problem: Problem, found: Plan, best: Plan) -> bool:
    closer = found.distance < best.distance and best.distance > problem.goal.allowed
    return found.rank(problem) < best.rank(problem) and (closer or found.cost < best.cost - 1e-9)
