"""Hands a solver one task after another, until the time is up."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from ...formulation.data import Form
from ...formulation.loaded import ModelInstance, check_model_size
from ...problem.plan import Plan
from ...problem.replay import replay, replay_blocks, tail, without_waiting
from ...problem.statement import FEW_BLOCKS, Problem
from ...rail.modes import MODE_COUNT, MODE_NAMES
from ...solvers.discovery import require
from ...solvers.result import Result, Stop
from ...solvers.worker import OverrunError, Worker, WorkerError
from ..base import MINLP_SECONDS, Countdown, PlannerOptions
from ..pacing.pacer import first_guess
from ..search.search_planner import SearchPlanner
from .findings import Findings
from .neighbourhoods import SWITCHES, Task, neighbourhood

_SHORT = 120  # steps up to which the whole model is worth a try
_NEIGHBOURHOOD_SECONDS = 4.0
_RADII = (1, 3)  # blocks on each side of a switch
_TOLD_SHARE = 0.85  # of its time: a solver is told to stop early, because it may well overrun
_START_SECONDS = 0.1  # to start a worker and build a model
_MOVE_SECONDS = 1.5  # the least by which a switch has room to move
_ROUNDS = 5  # of cutting off answers that the replay rejects


class MinlpPlanner:
    def __init__(self, options: PlannerOptions) -> None:
        self.options, self.installed = options, require(options.minlp_solver)
        self.exact = self.installed.name != "bonmin"
        self._search = SearchPlanner(options)

    def prepare(self, problem: Problem) -> None:
        self._search.prepare(problem)

    def plan(self, problem: Problem, start: Plan | None = None) -> Plan:
        check_model_size(problem)
        with Worker(self._solve, self.options.verbose) as worker:
            clock, name = Countdown(self.options.seconds or MINLP_SECONDS), self.installed.name
            found = Findings(problem, name, self._incumbent(problem, start), list(self.installed.notes))
            try:
                for task in _tasks(found, clock):
                    try:
                        found.take(task, *_attempt(worker, problem, found.best, task, clock))
                    except WorkerError as error:
                        found.miss(f"{name} {error}", failed=not isinstance(error, OverrunError))
            except KeyboardInterrupt:
                if self.options.loop or found.best is None:
                    raise
                found.notes.append("interrupted: this is the best plan so far")
        return found.conclusion()

    def _incumbent(self, problem: Problem, start: Plan | None) -> Plan | None:
        if not self.options.warm_start:
            return None
        plan = None if start is None else tail(problem, start)
        if plan is None or not plan.arrives(problem):
            plan = self._search.plan(problem, start)
        return plan if plan.is_valid(problem) else None

    def _solve(self, problem: Problem, best: Plan | None, task: Task, seconds: float) -> tuple[Result, Plan | None]:
        clock, done = Countdown(seconds), int(problem.edges[task.first]) - problem.k
        part, reference = problem, best or first_guess(problem)
        if best and done:
            history = problem.history
            for mode in best.modes[:done].tolist():
                history = history.after(mode)
            part = problem.at(problem.k + done, best.position[done], best.speed[done], history)
            reference = tail(part, best)
        cutoff = reference.rank(part)[-1] - 1e-6 if best and best.arrives(problem) else None
        if task.allowed is None and not self.exact:
            # Bonmin takes no start, and its windows and local solves do best around a good continuous run.
            reference = first_guess(problem)
        instance = self._instance(part, reference, task)
        model = instance.model
        model.rejected = pyo.ConstraintList()
        for _ in range(_ROUNDS):
            result = self.installed.attach(model, self.options.verbose).solve(clock.limit(), bool(best), cutoff)
            if not result.loaded:
                break
            modes = instance.modes()
            found = replay_blocks(part, modes)
            if found.is_valid(part):
                whole = replay(problem, np.append(best.modes[:done] if best else [], found.modes))
                return result, without_waiting(problem, whole)
            result = replace(result, stop=Stop.LIMIT)
            if clock.left() < 2 * _START_SECONDS:
                break
            model.rejected.add(sum(model.choice[b, MODE_NAMES[mode]] for b, mode in enumerate(modes)) <= len(modes) - 1)
            if not self.exact:
                instance.centre(*instance.states(), "value", trust=np.inf)
        return result, None

    def _instance(self, problem: Problem, reference: Plan, task: Task) -> ModelInstance:
        form = Form(exact=self.exact, fit="value")
        if self.exact and task.allowed is not None:
            # Room for a switch to move by a block or two: in seconds of travel, and in m/s at about 1 m/s².
            free = task.allowed[task.first :].sum(axis=1) > 1
            seconds = max(float(np.diff(problem.edges)[free].max(initial=0)) * problem.ts, _MOVE_SECONDS)
            travel = 2 * seconds * max(float(reference.speed.max()), 1.0)
            form = replace(form, position_reach=travel, speed_reach=2 * seconds)
        instance = ModelInstance(problem, form, reference)
        if not self.exact:
            instance.centre(reference.position, reference.speed, "value", trust=np.inf)
        if task.allowed is not None:
            allowed = task.allowed[task.first :]
            for choice, free, row in zip(
                instance.model.choice.values(), allowed.ravel(), allowed.repeat(MODE_COUNT, 0), strict=True
            ):
                if not free or row.sum() == 1:
                    choice.fix(int(free))
        return instance


def _attempt(
    worker: Worker, problem: Problem, best: Plan | None, task: Task, clock: Countdown
) -> tuple[Result, Plan | None]:
    seconds = clock.left() if task.allowed is None else min(clock.left(), _NEIGHBOURHOOD_SECONDS)
    told = _TOLD_SHARE * seconds - _START_SECONDS
    return worker.call(problem, best, task, told, seconds=seconds - _START_SECONDS / 2)


def _tasks(found: Findings, clock: Countdown) -> Iterator[Task]:
    """Neighbourhoods of growing size for as long as they help, and then the whole model if it is small enough."""
    problem = found.problem
    few, short = len(problem.edges) - 1 <= FEW_BLOCKS, problem.steps <= _SHORT
    until = clock.left() / 2 if short or few else 0.0
    for radius in _RADII:
        before = None
        while found.best and found.best is not before:
            before = found.best
            for group in range(0, max(before.mode_changes, 1), SWITCHES - 1):
                if clock.left() > until + 3 * _START_SECONDS:
                    yield neighbourhood(problem, found.best, group, radius)
    if (few or short or not found.best) and clock.left() > _START_SECONDS:
        yield Task()
