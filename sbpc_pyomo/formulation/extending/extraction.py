"""What an instance of an extended model holds beyond the plain one."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pyomo.core as pyo

from ...problem.added import tape
from ...problem.added.additions import Additions
from ...problem.plan import Trajectory
from ...problem.statement import Problem
from ..model import abstract_model
from .settling import Row, Settler
from .taping import Recorder, UnreadableError

_SHORT_ROW = 80  # instructions: a row up to this long is also checked step by step, as a plan is made
_NEVER_PAST = 1 << 40
_BOUNDED = ("position", "speed", "choice", "pull", "brake")


def additions_in(model: Any, problem: Problem, reference: Trajectory, plain: Any = None) -> Additions | None:
    """None if there are none. Bounds and the objective count only beside a `plain` instance, to tell them from ours."""
    recorder = Recorder(model, _our_names(), problem.notches.names)
    rows = _rows(model, recorder) + (_tightened(model, plain) if plain else [])
    objective = _objective(model, plain) if plain else None
    if not rows and objective is None:
        return None
    target = model.energy if objective is None else objective
    for name, body in [*((row.name, row.body) for row in rows), ("the objective", target)]:
        _try(model, name, body)
    settler = Settler(recorder, rows, target)
    settler.settle()
    rows += [_bounds_row(var) for var in recorder.own if var.has_lb() or var.has_ub()]
    rows_from = len(recorder.code)
    recorder.forget()
    for index, row in enumerate(rows):
        recorder.emit(tape.CHECK, recorder.record(row.body), index)
    end = recorder.emit(tape.ADD, recorder.record(target), recorder.constant(0))
    lasts = _last_steps(recorder.code, len(rows))
    steps_from = _add_steps(recorder, rows, lasts, problem.k_f)
    own = recorder.own
    limits = np.array([(*_bounds_row(var)[2:], var.is_integer()) for var in own], float).reshape(-1, 3)
    made = tape.Tape(
        code=np.array(recorder.code, np.int64),
        constants=np.array(recorder.constants),
        rows_from=rows_from,
        objective=end,
        steps_from=np.array(steps_from, np.int64),
        limits=np.array([(row.least, row.most, 1.0) for row in rows], float).reshape(-1, 3),
        last_step=np.array(lasts, np.int64),
        first_values=np.clip([var.value or 0.0 for var in own], limits[:, 0], limits[:, 1]),
        now=0,
        samples=np.zeros((tape.QUANTITIES, problem.k_f + 1)),
        results=np.zeros(len(recorder.code)),
        own=np.zeros(len(own)),
        excesses=np.zeros(len(rows)),
    )
    names, free = tuple(row.name for row in rows), np.isin(np.arange(len(own)), settler.free)
    return _scaled(
        Additions(made, names, tuple(settler.defining), limits, free, objective is not None), problem, reference
    )


@cache
def _our_names() -> set[str]:
    return {part.local_name for part in abstract_model().component_objects()}


def _limits(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -np.inf if lower is None else lower, np.inf if upper is None else upper


def _bounds_row(variable: Any) -> Row:
    bounds = (variable.value, variable.value) if variable.fixed else variable.bounds
    return Row(f"the bounds of {variable.name}", variable, *_limits(*bounds))


def _rows(model: Any, recorder: Recorder) -> list[Row]:
    for sos in model.component_data_objects(pyo.SOSConstraint, active=True):
        raise UnreadableError(f"{sos.name}: an SOS set cannot be judged on a run. Restate it with binary variables.")
    theirs = (row for row in model.component_data_objects(pyo.Constraint, active=True) if not recorder.is_ours(row))
    return [Row(row.name, row.body, *_limits(row.lb, row.ub)) for row in theirs]


def _tightened(model: Any, plain: Any) -> list[Row]:
    for part in plain.component_objects(pyo.Constraint):
        own = model.component(part.local_name)
        if own is None or len(own) != len(part) or not all(row.active for row in own.values()):
            raise UnreadableError(f"{part.name}: the model's own rows must stay, since every plan obeys them.")
    pairs = (
        pair for name in _BOUNDED for pair in zip(*(m.component(name).values() for m in (model, plain)), strict=True)
    )
    return [_bounds_row(theirs) for theirs, ours in pairs if theirs.fixed or theirs.bounds != ours.bounds]


def _objective(model: Any, plain: Any) -> Any:
    """The sum of the active objectives, or None if that is just the model's own."""
    active = list(model.component_data_objects(pyo.Objective, active=True))
    if not active:
        raise UnreadableError("it has no active objective. Add one, or leave `objective` active.")
    terms = [part.expr if part.is_minimizing() else -part.expr for part in active]
    total = sum(terms[1:], terms[0])
    theirs, ours = _try(model, "the objective", total), _try(plain, "", plain.objective.expr)
    return None if (theirs.code, theirs.constants) == (ours.code, ours.constants) else total


def _try(model: Any, name: str, body: Any) -> Recorder:
    recorder = Recorder(model, _our_names())
    try:
        recorder.record(body)
    except UnreadableError as error:
        raise UnreadableError(f"{name} {error}") from None
    return recorder


def _last_steps(code: list[tuple[int, int, int]], rows: int) -> list[int]:
    latest, lasts = [-1] * len(code), [-1] * rows
    for at, (operation, a, b) in enumerate(code):
        if operation == tape.OWN:
            latest[at] = _NEVER_PAST
        elif tape.SAMPLE <= operation < tape.OWN:
            latest[at] = b - 1 if operation == tape.SAMPLE and a in (tape.POSITION, tape.SPEED) else b
        elif tape.ADD <= operation <= tape.FUNCTION:
            latest[at] = latest[a] if operation == tape.FUNCTION else max(latest[a], latest[b])
        elif operation == tape.CHECK:
            lasts[b] = latest[a]
    return lasts


def _add_steps(recorder: Recorder, rows: list[Row], lasts: list[int], k_f: int) -> list[int]:
    """Record each short row again, with the step in which it ends. Returns where each step's rows begin."""
    by_step: dict[int, list[int]] = {}
    for index, last in enumerate(lasts):
        by_step.setdefault(last, []).append(index)
    begins = []
    for k in range(k_f):
        begins.append(len(recorder.code))
        for index in by_step.get(k, ()):
            before = len(recorder.code)
            recorder.forget()
            recorder.emit(tape.CHECK, recorder.record(rows[index].body), index)
            if len(recorder.code) - before > _SHORT_ROW:
                del recorder.code[before:], recorder.constants[before:]
    return [*begins, len(recorder.code)]


def _scaled(additions: Additions, problem: Problem, reference: Trajectory) -> Additions:
    """Rows come in any unit. So a row's scale is the size of its limits, or else of its body at rest or on a run."""
    t, checks = additions.tape, np.flatnonzero(additions.tape.code[: additions.tape.objective, 0] == tape.CHECK)
    sizes, objectives = np.abs(np.nan_to_num(t.limits[:, :2], posinf=0, neginf=0)).max(axis=1, initial=0), []
    for table in (0 * reference.table, reference.table):
        additions.verdict(problem.dynamics, reference.k, table, reference.modes)
        sizes = np.maximum(sizes, np.nan_to_num(np.abs(t.results[t.code[checks, 1]]), posinf=0) * (sizes == 0))
        objectives.append(t.results[t.objective])
    kinds = np.unique([name.partition("[")[0] for name in additions.row_names], return_inverse=True)[1]
    widest = np.zeros(len(sizes))
    np.maximum.at(widest, kinds, sizes)
    t.limits[:, 2] = np.where(sizes > 1e-2 * widest[kinds], sizes, widest[kinds])
    t.limits[t.limits[:, 2] < 1e-6, 2] = 1.0
    weight = abs(objectives[1] - objectives[0]) / max(abs(reference.cost), 1e-2 * problem.energy_scale)
    return replace(additions, weight=float(weight) if additions.has_objective and 0 < weight < np.inf else 1.0)
