"""The best plan so far, and what a solver has proved."""

from dataclasses import dataclass, field

from ...errors import InfeasibleError
from ...problem.plan import Origin, Plan
from ...problem.statement import Problem
from ...solvers.result import NoAnswerError, NothingFoundError, Result, Stop
from .neighbourhoods import Task

_PROOF_TOLERANCE = 1e-5  # of the energy scale


@dataclass
class Findings:
    problem: Problem
    solver: str
    start: Plan | None
    notes: list[str]
    best: Plan | None = field(init=False)
    bound: float | None = None
    optimal: bool = False
    answers: int = 0
    failure: str = ""  # the last that was no overrun
    last_words: str = ""  # what the last task came to

    def __post_init__(self) -> None:
        self.best = self.start

    def take(self, task: Task, result: Result, plan: Plan | None) -> None:
        problem = self.problem
        if result.stop == Stop.FAILED:
            self.miss(result.told(self.solver), failed=True)
            return
        self.answers += 1
        self.last_words = "the replay rejected every answer" if result.loaded else result.told(self.solver)
        if plan and (self.best is None or _improves(problem, plan, self.best)):
            self.best = plan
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
                self.optimal = result.stop in (Stop.PROVED_OPTIMAL, Stop.PROVED_NO_BETTER) and gap <= tolerance

    def miss(self, reason: str, failed: bool) -> None:
        """A task that got no answer."""
        self.notes.append(reason)
        self.last_words = reason
        if failed:
            self.failure = reason

    def conclusion(self) -> Plan:
        if self.best is None:
            kind = NothingFoundError if self.answers else NoAnswerError
            raise kind(self.failure or self.last_words or "there was no time to start the solver")
        notes, unanswered = list(dict.fromkeys(self.notes)), "" if self.answers else self.last_words
        if self.failure and not self.answers:
            notes.append(f"{self.solver} never answered, so this plan is by the search")
            return self.best.made_by(Origin("search", notes=tuple(notes), unanswered=self.failure))
        cost = self.start.cost if self.start else None
        if self.start:
            outcome = "did not improve" if self.best is self.start else "improved"
            notes.append(f"{self.solver} {outcome} its start of {cost:.3f} kWh, from the search")
        origin = Origin("minlp", self.solver, tuple(notes), None, self.bound, self.optimal, cost, unanswered)
        return self.best.made_by(origin)


def _improves(problem: Problem, found: Plan, best: Plan) -> bool:
    closer = found.distance < best.distance and best.distance > problem.goal.allowed
    return found.rank(problem) < best.rank(problem) and (
        closer or found.cost < best.cost - 1e-9 or found.restarts < best.restarts
    )
