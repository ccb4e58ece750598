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
from ..base import MINLP_SECONDS, Countdown, PlannerOptions, best_of
from ..branch_and_bound.prover import is_provable, prove, warm_up_prover
from ..rounding.planner import RoundPlanner
from ..search import SearchPlanner
from .diving import dive
from .findings import Findings
from .neighbourhoods import Task, neighbourhood
from .solving import solve_task
from .step import proved_step
from .tuning import TUNING

_SPARED = (
    "{} was not asked, since it hardly ever improves on a start with {} blocks. Name a --solver or a --time-limit to "
    "try it, or use longer --blocks for a proof"
)


class MinlpPlanner:
    def __init__(self, options: PlannerOptions) -> None:
        self.options, self.installed = options, require(options.minlp_solver)
        self._search = SearchPlanner(options)

    def prepare(self, problem: Problem) -> None:
        self._search.prepare(problem)

    def plan(self, problem: Problem, start: Plan | None = None) -> Plan:
        options = self.options
        has_grids = is_provable(problem) and not (options.loop or problem.graded or problem.additions)
        if has_grids or (options.proves and (options.loop or is_provable(problem))):
            warm_up_prover(problem.accurate, dives=has_grids)
        clock, name = Countdown(options.seconds or MINLP_SECONDS), self.installed.name
        if options.loop and options.proves and not options.named_solver:
            return proved_step(problem, self._searched(problem, start), Countdown(clock.limit(TUNING.told_share)))
        check_model_size(problem)
        found = Findings(problem, name, self._incumbent(problem, start, clock), list(self.installed.notes))
        searches = options.proves and is_provable(problem) and not (options.loop or problem.additions)
        # On a larger model, a solver all but never improves on a valid plan of the other methods.
        if options.spares_solver and found.best and (searches or len(problem.edges) - 1 > FEW_BLOCKS):
            return self._without_solver(found, clock, searches)
        searches_last = name == "scip" and problem.steps <= TUNING.provable_steps
        try:
            if searches and not searches_last:
                found.take_proof(prove(problem, _known(found), Countdown(clock.limit(TUNING.proof_share))))
            if start is None and self.options.warm_start and not (found.is_settled or self.options.loop):
                self._round(found, clock)
            solving = Countdown(clock.limit(TUNING.proof_share)) if searches and searches_last else clock
            self._solve(found, solving, has_grids)
            if searches and searches_last and not found.is_settled:
                found.take_proof(prove(problem, _known(found), clock))
        except KeyboardInterrupt:
            if self.options.loop or found.best is None:
                raise
            found.notes.append("interrupted: this is the best plan so far")
        return found.conclusion()

    def _without_solver(self, found: Findings, clock: Countdown, searches: bool) -> Plan:
        if searches:
            found.take_proof(prove(found.problem, _known(found), clock))
        if not found.is_settled:
            found.notes.append(_SPARED.format(self.installed.name, len(found.problem.edges) - 1))
        return found.conclusion()

    def _incumbent(self, problem: Problem, start: Plan | None, clock: Countdown) -> Plan | None:
        if not self.options.warm_start:
            return None
        plan = None if start is None else tail(problem, start)
        if self.options.loop:
            plan = self._searched(problem, start)
        elif plan is None or not plan.arrives(problem):
            plan = SearchPlanner(replace(self.options, seconds=clock.limit(TUNING.search_share))).plan(problem, start)
        return plan if plan.is_valid(problem) else None

    def _searched(self, problem: Problem, last: Plan | None) -> Plan:
        """What `search` would make of a step."""
        plan = self._search.plan(problem, last)
        return best_of(problem, [plan, tail(problem, last)]) if last else plan

    def _round(self, found: Findings, clock: Countdown) -> None:
        seconds = TUNING.rounding_share * clock.left()
        planner = RoundPlanner(replace(self.options, seconds=TUNING.told_share * seconds))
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
                told = TUNING.told_share * seconds - TUNING.start_seconds
                try:
                    answer = worker.call(
                        found.problem, found.best, task, told, seconds=seconds - TUNING.start_seconds / 2
                    )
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
        if self.options.loop and found.best:
            near = neighbourhood(problem, found.best, 0, TUNING.radii[0])
            yield replace(near, nodes=TUNING.step_nodes), max(clock.left(), 2 * TUNING.start_seconds)
            return
        if (
            found.best is None
            and has_grids
            and problem.steps > TUNING.provable_steps
            and self.installed.name == "bonmin"
        ):
            yield Task(dives=True), clock.left()
        is_small = len(problem.edges) - 1 <= FEW_BLOCKS or problem.steps <= TUNING.whole_steps
        until = clock.left() / 2 if is_small else 0.0
        for radius in TUNING.radii:
            before = None
            while found.best and found.best is not before:
                before = found.best
                for group in range(0, max(before.mode_changes, 1), TUNING.switches - 1):
                    if clock.left() > until + 3 * TUNING.start_seconds:
                        seconds = min(clock.left(), TUNING.neighbourhood_seconds)
                        yield neighbourhood(problem, found.best, group, radius), seconds
        if (is_small or not found.best) and clock.left() > TUNING.start_seconds:
            # A cutoff a little over the best plan keeps that plan in the model, as its start.
            cutoff = _known(found) + 1e-4 * problem.energy_scale
            yield _narrowed(problem, cutoff, clock) if has_grids else Task(), clock.left()


def _known(found: Findings) -> float:
    return found.best.priced(found.problem) if found.best else math.inf


def _narrowed(problem: Problem, cutoff: float, clock: Countdown) -> Task:
    """The whole model, without the modes and states that no plan under the cutoff has."""
    narrowing = prove(
        problem, cutoff, Countdown(clock.limit(TUNING.narrowing_share)), TUNING.narrowing_cells, False
    ).narrowing
    return Task(narrowing=narrowing if narrowing.useful.any(axis=1).all() else None)
