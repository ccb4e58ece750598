"""The `minlp` method: a MINLP solver improves an incumbent in neighbourhoods, or takes the whole model."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo

from ..errors import InfeasibleError
from ..formulation.data import Form
from ..formulation.instance import ModelInstance, check_model_size
from ..formulation.plan import Origin, Plan, block_modes, replay, replay_blocks, tail
from ..formulation.problem import Problem
from ..formulation.setup import FEW_BLOCKS
from ..rail.modes import COAST, MODE_COUNT, MODE_NAMES
from ..solvers.discovery import require
from ..solvers.result import Result, Stop
from ..solvers.worker import Worker, WorkerError
from .base import MINLP_SECONDS, Deadline, Options
from .follow import first_guess
from .search.planner import SearchPlanner

_SHORT = 120  # steps up to which the whole model is worth a try
_NEIGHBOURHOOD_SECONDS = 4.0
_SWITCHES = 3  # freed together
_RADII = (1, 3)  # blocks on each side of a switch
_ROUNDS = 5  # of cutting off answers that the replay rejects


@dataclass(frozen=True, eq=False)
class _Task:
    """The model from one block on, with the modes that each block may take; None for the whole model."""

    first: int = 0
    allowed: np.ndarray | None = None


@dataclass
class _Findings:
    problem: Problem
    solver: str
    best: Plan | None
    notes: list[str]
    bound: float | None = None
    optimal: bool = False

    def take(self, task: _Task, result: Result, plan: Plan | None) -> None:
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
            gap, tolerance = self.best.cost - result.bound, 1e-5 * problem.energy_scale
            if gap >= -tolerance:  # a bound above a valid plan would be the solver's rounding error, and no proof
                self.bound = min(result.bound, self.best.cost)
                self.optimal = result.stop == Stop.PROVED_OPTIMAL and gap <= tolerance


class MinlpPlanner:
    def __init__(self, options: Options) -> None:
        self.options, self.installed = options, require(options.minlp_solver)
        self.exact = self.installed.name != "bonmin"
        self._search = SearchPlanner(options)

    def prepare(self, problem: Problem) -> None:
        self._search.prepare(problem)

    def plan(self, problem: Problem, start: Plan | None = None) -> Plan | None:
        check_model_size(problem)
        deadline, name = Deadline(self.options.seconds or MINLP_SECONDS), self.installed.name
        first = self._incumbent(problem, start)
        found = _Findings(problem, name, first, list(self.installed.notes))
        try:
            for task in _tasks(found, deadline):
                try:
                    found.take(task, *self._attempt(problem, found.best, task, deadline))
                except WorkerError as error:
                    found.notes.append(f"{name} {error}")
        except KeyboardInterrupt:
            found.notes.append("interrupted: this is the best plan so far")
        if first is not None:
            outcome = "did not improve" if found.best is first else "improved"
            found.notes.append(f"{name} {outcome} its start of {first.cost:.3f} kWh, from the search")
        notes = tuple(dict.fromkeys(found.notes))
        origin = Origin("minlp", name, notes, None, found.bound, found.optimal, first.cost if first else None)
        return found.best and found.best.made_by(origin)

    def _incumbent(self, problem: Problem, start: Plan | None) -> Plan | None:
        if not self.options.warm_start:
            return None
        plan = None if start is None else tail(problem, start)
        if plan is None or not plan.arrives(problem):
            plan = self._search.plan(problem, start)
        return plan if plan.is_valid(problem) else None

    def _attempt(
        self, problem: Problem, best: Plan | None, task: _Task, deadline: Deadline
    ) -> tuple[Result, Plan | None]:
        seconds = deadline.left() if task.allowed is None else min(deadline.left(), _NEIGHBOURHOOD_SECONDS)
        with Worker(self._solve, self.options.verbose) as worker:
            # The solver is told to stop early, because it may well overrun.
            return worker.call(problem, best, task, 0.85 * seconds - 0.1, seconds=seconds - 0.05)

    def _solve(self, problem: Problem, best: Plan | None, task: _Task, seconds: float) -> tuple[Result, Plan | None]:
        deadline, done = Deadline(seconds), int(problem.edges[task.first]) - problem.k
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
            result = self.installed.attach(model, self.options.verbose).solve(deadline.limit(), bool(best), cutoff)
            if not result.loaded:
                break
            modes = instance.modes()
            found = replay_blocks(part, modes)
            if found.is_valid(part):
                return result, replay(problem, np.append(best.modes[:done] if best else [], found.modes))
            result = replace(result, stop=Stop.LIMIT)
            if deadline.left() < 0.2:
                break
            model.rejected.add(sum(model.choice[b, MODE_NAMES[mode]] for b, mode in enumerate(modes)) <= len(modes) - 1)
            if not self.exact:
                instance.centre(*instance.states(), "value", trust=np.inf)
        return result, None

    def _instance(self, problem: Problem, reference: Plan, task: _Task) -> ModelInstance:
        form = Form(exact=self.exact, fit="value")
        if self.exact and task.allowed is not None:
            # Room for a switch to move by a block or two: in seconds of travel, and in m/s at about 1 m/s².
            free = task.allowed[task.first :].sum(axis=1) > 1
            seconds = max(float(np.diff(problem.edges)[free].max(initial=0)) * problem.ts, 1.5)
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


def _tasks(found: _Findings, deadline: Deadline) -> Iterator[_Task]:
    """Neighbourhoods of growing size for as long as they help, and then the whole model if it is small enough."""
    problem = found.problem
    few, short = len(problem.edges) - 1 <= FEW_BLOCKS, problem.steps <= _SHORT
    until = deadline.left() / 2 if short or few else 0.0
    for radius in _RADII:
        before = None
        while found.best and found.best is not before:
            before = found.best
            for group in range(0, max(before.mode_changes, 1), _SWITCHES - 1):
                if deadline.left() > until + 0.3:
                    yield _neighbourhood(problem, found.best, group, radius)
    if (few or short or not found.best) and deadline.left() > 0.1:
        yield _Task()


def _neighbourhood(problem: Problem, plan: Plan, skipped: int, radius: int) -> _Task:
    """Free the blocks around a few switches, counted back from the last, to take either side's mode or to coast."""
    modes = block_modes(problem, plan)
    allowed = np.eye(MODE_COUNT, dtype=bool)[modes]
    switches = np.union1d(np.flatnonzero(np.diff(modes)) + 1, [0] if problem.k else []).astype(int)[::-1].tolist()
    for switch in switches[skipped : skipped + _SWITCHES]:
        allowed[max(switch - radius, 0) : switch + radius, [modes[max(switch - 1, 0)], modes[switch], COAST]] = True
    return _Task(int(np.argmax(allowed.sum(axis=1) > 1)), allowed)


def _improves(problem: Problem, found: Plan, best: Plan) -> bool:
    closer = found.distance < best.distance and best.distance > problem.goal.allowed
    return found.rank(problem) < best.rank(problem) and (closer or found.cost < best.cost - 1e-9)
