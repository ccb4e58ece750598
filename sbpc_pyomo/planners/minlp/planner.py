"""The best plan of the other methods, then the exact search or a solver, until it is proved or the time is up."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ...formulation.loaded import check_model_size
from ...problem.plan import Plan
from ...problem.replay import tail
from ...problem.statement import FEW_BLOCKS, Problem
from ...solvers.discovery import require
from ...solvers.result import NoAnswerError, Result
from ...solvers.worker import OverrunError, Worker, WorkerError
from ..base import MINLP_SECONDS, Countdown, PlannerOptions
from ..branch_and_bound.prover import is_provable, prove, warm_up_prover
from ..rounding.planner import RoundPlanner
from ..search import SearchPlanner
from .diving import dive
from .findings import Findings
from .neighbourhoods import SWITCHES, Task, neighbourhood
from .solving import START_SECONDS, solve_task

_SHORT = 120  # steps up to which the whole model is worth a try
_TINY = 20  # and up to which SCIP can prove an optimum
_NEIGHBOURHOOD_SECONDS = 4.0
_RADII = (1, 3)  # blocks on each side of a switch
_TOLD_SHARE = 0.85  # of its time: a solver is told to stop early, because it may well overrun
_PROOF_SHARE, _ROUNDING_SHARE, _NARROWING_SHARE = 0.7, 0.4, 0.2  # of the time that is left
_NARROWING_CELLS = 256


class MinlpPlanner:
    def __init__(self, options: PlannerOptions) -> None:
        self.options, self.installed = options, require(options.minlp_solver)
        self._search = SearchPlanner(options)

    def prepare(self, problem: Problem) -> None:
        self._search.prepare(problem)

    def plan(self, problem: Problem, start: Plan | None = None) -> Plan:
        check_model_size(problem)
        has_grids = is_provable(problem) and not self.options.loop
        if has_grids:
            warm_up_prover(problem.accurate)
        clock, name = Countdown(self.options.seconds or MINLP_SECONDS), self.installed.name
        found = Findings(problem, name, self._incumbent(problem, start, clock), list(self.installed.notes))
        searches = has_grids and self.options.proves
        searches_last = name == "scip" and problem.steps <= _TINY
        try:
            if searches and not searches_last:
                found.take_proof(prove(problem, _known(found), Countdown(clock.limit(_PROOF_SHARE))))
            if start is None and self.options.warm_start and not (found.is_settled or self.options.loop):
                self._round(found, clock)
            solving = Countdown(clock.limit(_PROOF_SHARE)) if searches and searches_last else clock
            self._solve(found, solving, has_grids)
            if searches and searches_last and not found.is_settled:
                found.take_proof(prove(problem, _known(found), clock))
        except KeyboardInterrupt:
            if self.options.loop or found.best is None:
                raise
            found.notes.append("interrupted: this is the best plan so far")
        return found.conclusion()

    def _incumbent(self, problem: Problem, start: Plan | None, clock: Countdown) -> Plan | None:
        if not self.options.warm_start:
            return None
        plan = None if start is None else tail(problem, start)
        if plan is None or not plan.arrives(problem):
            search = (
                self._search if self.options.loop else SearchPlanner(replace(self.options, seconds=clock.limit(0.3)))
            )
            plan = search.plan(problem, start)
        return plan if plan.is_valid(problem) else None

    def _round(self, found: Findings, clock: Countdown) -> None:
        seconds = _ROUNDING_SHARE * clock.left()
        planner = RoundPlanner(replace(self.options, seconds=_TOLD_SHARE * seconds))
        with Worker(planner.plan, self.options.verbose) as worker:
            try:
                found.start_from(worker.call(found.problem, seconds=seconds))
            except NoAnswerError as error:
                if worker.offered:
                    found.start_from(worker.offered)
                else:
                    found.notes.insert(len(self.installed.notes), f"rounding gave no start: {error}")

    def _solve(self, found: Findings, clock: Countdown, has_grids: bool) -> None:
        with Worker(self._solve_task, self.options.verbose) as worker:
            for task, seconds in () if found.is_settled else self._tasks(found, clock, has_grids):
                told = _TOLD_SHARE * seconds - START_SECONDS
                try:
                    answer = worker.call(found.problem, found.best, task, told, seconds=seconds - START_SECONDS / 2)
                except WorkerError as error:
                    found.miss(f"{self.installed.name} {error}", failed=not isinstance(error, OverrunError))
                else:
                    found.take(task, *answer)

    def _solve_task(
        self, problem: Problem, best: Plan | None, task: Task, seconds: float
    ) -> tuple[Result, Plan | None]:
        if task.dives:
            return dive(self.installed, self.options.verbose, problem, seconds)
        return solve_task(self.installed, self.options.verbose, problem, best, task, seconds)

    def _tasks(self, found: Findings, clock: Countdown, has_grids: bool) -> Iterator[tuple[Task, float]]:
        """A first plan; neighbourhoods of growing size for as long as they help; and the whole model if it is small."""
        problem = found.problem
        if found.best is None and has_grids and problem.steps > _TINY and self.installed.name == "bonmin":
            yield Task(dives=True), clock.left()
        is_small = len(problem.edges) - 1 <= FEW_BLOCKS or problem.steps <= _SHORT
        until = clock.left() / 2 if is_small else 0.0
        for radius in _RADII:
            before = None
            while found.best and found.best is not before:
                before = found.best
                for group in range(0, max(before.mode_changes, 1), SWITCHES - 1):
                    if clock.left() > until + 3 * START_SECONDS:
                        seconds = min(clock.left(), _NEIGHBOURHOOD_SECONDS)
                        yield neighbourhood(problem, found.best, group, radius), seconds
        if (is_small or not found.best) and clock.left() > START_SECONDS:
            # A cutoff a little over the best plan keeps that plan in the model, as its start.
            cutoff = _known(found) + 1e-4 * problem.energy_scale
            yield _narrowed(problem, cutoff, clock) if has_grids else Task(), clock.left()


def _known(found: Findings) -> float:
    return found.best.priced(found.problem) if found.best else math.inf


def _narrowed(problem: Problem, cutoff: float, clock: Countdown) -> Task:
    """The whole model, without the modes and states that no plan under the cutoff has."""
    narrowing = prove(problem, cutoff, Countdown(clock.limit(_NARROWING_SHARE)), _NARROWING_CELLS, False).narrowing
    return Task(narrowing=narrowing if narrowing.useful.any(axis=1).all() else None)
