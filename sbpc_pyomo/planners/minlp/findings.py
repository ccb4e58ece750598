"""The best plan so far, who found it, and who has proved what."""

from dataclasses import dataclass, field

from ...errors import InfeasibleError
from ...problem.plan import Origin, Plan
from ...problem.statement import Problem
from ...solvers.result import NoAnswerError, NothingFoundError, Result, Stop
from ..branch_and_bound.prover import Proof
from .neighbourhoods import Task

_PROOF_TOLERANCE = 1e-5  # of the energy scale
EXACT_SEARCH = "the exact search"
_MAKERS = {"search": "the search", "round": "rounding"}
_METHODS = {maker: method for method, maker in _MAKERS.items()}


@dataclass
class Findings:
    problem: Problem
    solver: str
    start: Plan | None
    notes: list[str]
    best: Plan | None = field(init=False)
    found_by: str = ""
    bound: float | None = None
    proved_by: str = ""
    optimal: bool = False
    is_settled: bool = False  # nothing better is left to find
    answers: int = 0
    failure: str = ""  # the last that was no overrun
    last_words: str = ""  # what the last task came to

    def __post_init__(self) -> None:
        self.best, self.found_by = self.start, _maker(self.start)

    def start_from(self, plan: Plan) -> None:
        """Another method's plan, if it is better."""
        if plan.is_valid(self.problem) and self._offer(plan, _maker(plan)):
            self.start = plan

    def take(self, task: Task, result: Result, plan: Plan | None) -> None:
        if result.stop == Stop.FAILED:
            self.miss(result.told(self.solver), failed=True)
            return
        self.answers += 1
        self.last_words = "the replay rejected every answer" if result.loaded else result.told(self.solver)
        self._offer(plan, self.solver)
        # What holds in a neighbourhood, for the fit of a loss table, or for an estimated big M, proves nothing.
        if task.proves and not (self.problem.has_loss_table or self.problem.has_integers):
            is_complete = result.stop in (Stop.PROVED_OPTIMAL, Stop.PROVED_NO_BETTER, Stop.PROVED_INFEASIBLE)
            self._prove(self.solver, result.bound, is_complete)

    def take_proof(self, proof: Proof) -> None:
        self._offer(proof.plan, EXACT_SEARCH)
        self._prove(EXACT_SEARCH, proof.bound, proof.is_complete)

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
        if self.failure and not self.answers and self.best is self.start:
            notes.append(f"{self.solver} never answered, so this plan is by {self.found_by}")
            made = self.best.origin
            return self.best.made_by(Origin(made.method, made.solver, tuple(notes), unanswered=self.failure))
        cost, is_asked = self.start.cost if self.start else None, bool(self.answers or self.last_words)
        if self.start and (is_asked or self.proved_by or self.best is not self.start):
            outcome = "did not improve" if self.best is self.start else "improved"
            tried = self.found_by if outcome == "improved" else (self.solver if is_asked else self.proved_by)
            notes.append(f"{tried} {outcome} its start of {cost:.3f} kWh, from {_maker(self.start)}")
        origin = Origin(
            *("minlp", self.solver if is_asked else None, tuple(notes)),
            bound=self.bound,
            optimal=self.optimal,
            start_cost=cost,
            unanswered=unanswered,
            found_by=_METHODS.get(self.found_by, self.found_by),
            proved_by=self.proved_by,
        )
        return self.best.made_by(origin)

    def _offer(self, plan: Plan | None, finder: str) -> bool:
        if plan is None or (self.best and not _improves(self.problem, plan, self.best)):
            return False
        self.best, self.found_by = plan, finder
        return True

    def _prove(self, prover: str, bound: float | None, is_complete: bool) -> None:
        if self.best is None and is_complete and bound in (None, float("inf")):
            raise InfeasibleError(
                f"Proved infeasible by {prover}: no sequence of modes meets this problem. "
                "Allow more time, shorter blocks, a shorter dwell or more changes."
            )
        self.is_settled = is_complete and self.best is not None
        # With a price on changes, the proof is about something other than the energy.
        if self.best is None or bound is None or self.problem.change_price:
            return
        gap, tolerance = self.best.cost - bound, _PROOF_TOLERANCE * self.problem.energy_scale
        # A bound above a valid plan would be a solver's rounding error, and no proof.
        if gap >= -tolerance and (self.bound is None or bound > self.bound or is_complete):
            self.bound, self.proved_by = min(bound, self.best.cost), prover
            self.optimal = is_complete and gap <= tolerance


def _maker(plan: Plan | None) -> str:
    return _MAKERS.get(plan.origin.method, "the search") if plan else ""


def _improves(problem: Problem, found: Plan, best: Plan) -> bool:
    closer = found.distance < best.distance and best.distance > problem.goal.allowed
    return found.rank(problem) < best.rank(problem) and (
        closer or found.cost < best.cost - 1e-9 or found.restarts < best.restarts
    )
