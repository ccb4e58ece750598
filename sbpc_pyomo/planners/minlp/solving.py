"""One task for a MINLP solver: its model, made small, and its answers until the replay accepts one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from ...formulation.data import MODE_ROUNDING, Form
from ...formulation.loaded import ModelInstance
from ...problem.plan import Plan
from ...problem.replay import replay, replay_blocks, tail, without_waiting
from ...problem.statement import Problem
from ...solvers.discovery import Installed
from ...solvers.result import Result, Stop
from ..base import Countdown
from ..branch_and_bound.prover import Narrowing
from ..nlp.time_model import smoothed_form
from ..switching_curve.planner import continuous_plan
from .neighbourhoods import Task
from .tuning import TUNING

_FRAME_ROOM = np.array([-0.5, 0.5, -0.05, 0.05])  # m and m/s, for what a smoothed model gets wrong


def solve_task(
    installed: Installed, verbose: bool, problem: Problem, best: Plan | None, task: Task, seconds: float
) -> tuple[Result, Plan | None]:
    clock, exact = Countdown(seconds), installed.name != "bonmin"
    done = int(problem.edges[task.first]) - problem.k
    part = from_step(problem, best, done) if best and done else problem
    reference = tail(part, best) if best else continuous_plan(problem)
    cutoff = reference.rank(part)[-1] - 1e-6 if best and best.arrives(problem) else None
    if task.allowed is None and not exact:
        # Bonmin takes no start, and its local solves do best around a good continuous run.
        reference = continuous_plan(problem)
    instance = instance_for(part, reference, task, exact)
    model = instance.model
    for _ in range(1 if task.nodes else TUNING.rejections):
        solver = installed.attach(model, verbose, installed.node_limit(task.nodes) if task.nodes else None)
        result = solver.solve(clock.limit(), bool(best), cutoff)
        if not result.loaded:
            break
        modes, solved = instance.modes(), instance.solved_problem()
        found = replay_blocks(solved, modes)
        if found.is_valid(part):
            posed = found.posed_in(problem)
            return result, without_waiting(
                problem, replay(posed, np.append(best.modes[:done] if best else [], found.modes))
            )
        result = replace(result, stop=Stop.LIMIT)
        if clock.left() < 2 * TUNING.start_seconds:
            break
        reject(instance, modes.tolist())
    return result, None


def from_step(problem: Problem, best: Plan, done: int) -> Problem:
    history, added = problem.history, problem.additions
    for mode in best.modes[:done].tolist():
        history = history.after(mode)
    if added:
        added = added.after(problem.dynamics, problem.k, best.table, best.modes)
    return replace(problem.at(best.state(done), history), additions=added)


def instance_for(problem: Problem, reference: Plan, task: Task, exact: bool) -> ModelInstance:
    form = Form(exact=True) if exact else replace(smoothed_form(problem, reference), rounding=MODE_ROUNDING)
    if exact and task.allowed is not None:
        # Room for a switch to move by a block or two: in seconds of travel, and in m/s at about 1 m/s².
        free = task.allowed[task.first :].sum(axis=1) > 1
        seconds = max(float(np.diff(problem.edges)[free].max(initial=0)) * problem.ts, TUNING.move_seconds)
        travel = 2 * seconds * max(float(reference.speed.max()), 1.0)
        form = replace(form, position_reach=travel, speed_reach=2 * seconds)
    elif exact and task.narrowing:
        # A train never runs backwards, so within a block it is between the frames at its ends.
        places, frames = reference.position[problem.edges - problem.k], task.narrowing.frames
        form = replace(form, position_reach=float(max(*(places[1:] - frames[:-1, 0]), *(frames[1:, 1] - places[:-1]))))
    instance = ModelInstance(problem, form, reference)
    if task.allowed is not None:
        _fix(instance, task.allowed[task.first :])
    elif task.narrowing:
        _fix(instance, task.narrowing.useful)
        _narrow(instance, task.narrowing)
    instance.model.rejected = pyo.ConstraintList()
    return instance


def reject(instance: ModelInstance, modes: Sequence[int]) -> None:
    """Cut off every plan that starts with these modes."""
    model, names = instance.model, instance.problem.notches.names
    taken = [model.choice[block, names[mode]] for block, mode in enumerate(modes)]
    if not any(choice.fixed and not choice.value for choice in taken):
        model.rejected.add(sum(taken) <= len(modes) - 1)


def _fix(instance: ModelInstance, allowed: np.ndarray) -> None:
    for (block, name), choice in instance.model.choice.items():
        is_free = bool(allowed[block, instance.problem.notches.names.index(name)])
        if not is_free or allowed[block].sum() == 1:
            choice.fix(int(is_free))


def _narrow(instance: ModelInstance, narrowing: Narrowing | None) -> None:
    if narrowing is None:
        return
    frames = narrowing.frames + (0 if instance.form.exact else _FRAME_ROOM)
    for k, frame in zip(instance.edges[1:-1].tolist(), frames[1:-1].tolist(), strict=True):
        for variable, (low, high) in ((instance.model.position[k], frame[:2]), (instance.model.speed[k], frame[2:])):
            variable.bounds = max(low, variable.lb), max(min(high, variable.ub), low)
