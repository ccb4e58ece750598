"""The `minlp` method: a MINLP solver improves an incumbent in neighbourhoods, or takes the whole model."""

from collections.abc import Callable, Iterator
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
from .base import Deadline, Options
from .follow import first_guess
from .search.planner import SearchPlanner

DEFAULT_SECONDS = 30.0
_SHORT = 120  # steps up to which the whole model is worth a try
_NEIGHBOURHOOD_SECONDS = 4.0
_SWITCHES = 3  # freed together
_RADII = (1, 3)  # blocks on each side of a switch
_REACH = (3.0, 2.0)  # seconds of travel and m/s by which an exact neighbourhood may leave the incumbent
_ROUNDS = 5  # of cutting off answers that the replay rejects


@dataclass(frozen=True, eq=False)
class _Task:
    """The model from one block on, with the modes that each block may take; None for the whole model."""

    first: int = 0
    allowed: np.ndarray | None = None


class MinlpPlanner:
    def __init__(self, options: Options) -> None:
        self.options, self.installed = options, require(options.minlp_solver)
        self.exact = self.installed.name != "bonmin"
        self._search = SearchPlanner(options)

    def prepare(self, problem: Problem) -> None:
        self._search.prepare(problem)

    def plan(self, problem: Problem, start: Plan | None = None) -> Plan | None:
        check_model_size(problem)
        deadline = Deadline(self.options.seconds or DEFAULT_SECONDS)
        first = self._incumbent(problem, start)
        best, notes, bound, optimal = first, list(self.installed.notes), None, False
        try:
            for task in self._tasks(problem, lambda: best, deadline):
                try:
                    result, found = self._attempt(problem, best, task, deadline)
                except WorkerError as error:
                    notes.append(f"{self.installed.name} {error}")
                    continue
                if found and (best is None or _improves(problem, found, best)):
                    best = found
                if task.allowed is None and best is None and result.stop == Stop.PROVED_INFEASIBLE:
                    raise InfeasibleError(
                        f"Proved infeasible by {self.installed.name}: no sequence of modes meets this problem. "
                        "Allow more time, shorter blocks, a shorter dwell or more changes."
                    )
                if result.stop == Stop.FAILED:
                    notes.append(f"{self.installed.name} failed: {result.detail}")
                # With a price on changes, the solver's proof is about something other than the energy.
                if task.allowed is None and best and result.bound is not None and not problem.change_price:
                    bound = min(result.bound, best.cost)
                    optimal = result.stop == Stop.PROVED_OPTIMAL and best.cost - bound <= 1e-5 * problem.energy_scale
        except KeyboardInterrupt:
            notes.append("interrupted: this is the best plan so far")
        if best is None:
            return None
        if first is not None:
            outcome = "improved" if best is not first else "did not improve"
            notes.append(f"{self.installed.name} {outcome} its start, {first.cost:.3f} kWh from {first.origin.method or 'the caller'}")
        start_cost = None if first is None else first.cost
        return best.made_by(Origin("minlp", self.installed.name, tuple(dict.fromkeys(notes)), None, bound, optimal, start_cost))

    def _incumbent(self, problem: Problem, start: Plan | None) -> Plan | None:
        if not self.options.warm_start:
            return None
        plan = None if start is None else tail(problem, start)
        if plan is None or not plan.arrives(problem):
            plan = self._search.plan(problem, start)
        return plan if plan.is_valid(problem) else None

    def _tasks(self, problem: Problem, incumbent: Callable[[], Plan | None], deadline: Deadline) -> Iterator[_Task]:
        short = problem.steps <= _SHORT
        until = deadline.left() / 2 if short else 0.0
        for radius in _RADII if incumbent() and len(problem.edges) - 1 > FEW_BLOCKS else ():
            before = None
            while (plan := incumbent()) and plan is not before:
                before = plan
                for group in range(0, max(plan.mode_changes, 1), _SWITCHES - 1):
                    if deadline.left() > until + 0.3:
                        yield _neighbourhood(problem, incumbent() or plan, group, radius)
        if (short or not incumbent() or len(problem.edges) - 1 <= FEW_BLOCKS) and deadline.left() > 0.1:
            yield _Task()

    def _attempt(self, problem: Problem, best: Plan | None, task: _Task, deadline: Deadline) -> tuple[Result, Plan | None]:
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
        instance = self._instance(part, reference, task)
        model, cutoff = instance.model, instance.objective() - 1e-6 if best else None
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
            travel = max(float(reference.speed.max()), 1.0) * _REACH[0]
            form = replace(form, position_reach=travel, speed_reach=_REACH[1])
        instance = ModelInstance(problem, form, reference)
        if not self.exact:
            instance.centre(reference.position, reference.speed, "value", trust=np.inf)
        if task.allowed is not None:
            allowed = task.allowed[task.first :]
            for choice, free, row in zip(instance.model.choice.values(), allowed.ravel(), allowed.repeat(MODE_COUNT, 0), strict=True):
                if not free or row.sum() == 1:
                    choice.fix(int(free))
        return instance


def _neighbourhood(problem: Problem, plan: Plan, skipped: int, radius: int) -> _Task:
    """Free the blocks around a few switches, counted back from the last, to take either side's mode or to coast."""
    modes = block_modes(problem, plan)
    allowed = np.eye(MODE_COUNT, dtype=bool)[modes]
    switches = np.union1d(np.flatnonzero(np.diff(modes)) + 1, [0] if problem.k else []).astype(int)[::-1]
    for switch in switches[skipped : skipped + _SWITCHES]:
        allowed[max(switch - radius, 0) : switch + radius, [modes[max(switch - 1, 0)], modes[switch], COAST]] = True
    return _Task(int(np.argmax(allowed.sum(axis=1) > 1)), allowed)


def _improves(problem: Problem, found: Plan, best: Plan) -> bool:
    closer = found.distance < best.distance and best.distance > problem.goal.allowed
    return found.rank(problem) < best.rank(problem) and (closer or found.cost < best.cost - 1e-9)
