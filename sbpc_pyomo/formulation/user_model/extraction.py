"""What an instance of an extended model holds beyond the plain one."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.core as pyo

from ...problem.plan import Trajectory
from ...problem.statement import Problem
from ...problem.user_model import tape
from ...problem.user_model.additions import Additions, OwnVariables
from ..snapshot import Change, Kind
from .recorder import READABLE, Recorder, UnreadableError, is_built_in
from .reformulation import Reformulation, reformulate
from .scaling import scaled
from .states import first_values_freed, states_in
from .substitution import Constraint, Substitution

_SHORT_CONSTRAINT = 80  # instructions: a constraint up to this long is also checked step by step, as a plan is made
_NEVER_PAST = 1 << 40
_STATES = ("position", "speed", "charge")  # whose bounds only help a solver, so that wider ones ask for nothing


def additions_in(
    model: Any, problem: Problem, reference: Trajectory, changes: Iterable[Change], with_objective: bool = True
) -> Additions | None:
    """None if there are none. `model` may be a block of a larger one, which is restated on the way if it needs that.

    `changes` are those to the model's own components. Raises `UnreadableError`, with the name, for anything
    in it that a plan could not honour.
    """
    bounded = [_changed_bounds(change) for change in changes if change.component != "objective"]
    objective = None if not with_objective or model.sbpc_snapshot.has_own_objective() else summed_objectives(model)
    restated = reformulate(model.model())
    with first_values_freed(model, problem.k) as firsts:
        constraints = [
            constraint
            for constraint in (*_constraints(model.model(), restated), *bounded)
            if _reads_the_run(Recorder(model, now=problem.k), constraint.name, constraint.body, restated)
        ]
        if not constraints and objective is None:
            return None
        target = model.energy if objective is None else objective
        _reads_the_run(Recorder(model, now=problem.k), "the objective", target, restated)
        return _recorded(model, problem, reference, firsts + constraints, objective, restated)


def _recorded(
    model: Any,
    problem: Problem,
    reference: Trajectory,
    constraints: list[Constraint],
    objective: Any,
    restated: Reformulation,
) -> Additions:
    recorder, target = (
        Recorder(model, problem.notches.names, problem.k),
        model.energy if objective is None else objective,
    )
    substitution = Substitution(recorder, constraints, target, restated.formulas)
    substitution.settle()
    equations = [slopes for one, slopes in zip(constraints, substitution.slopes, strict=True) if one.least == one.most]
    states = states_in(model, problem.k, recorder, equations)
    limited = [place for place, variable in enumerate(recorder.own) if variable.has_lb() or variable.has_ub()]
    implied = [len(constraints) + at for at, place in enumerate(limited) if place not in substitution.defining]
    constraints = constraints + [_bounds_constraint(recorder.own[place]) for place in limited]
    variables = _own_variables(recorder.own, substitution)
    # A state that its equation gives follows from the steps before it, while a solver could still move any other.
    ends = {int(place): k - 1 for places in states.values() for k, place in enumerate(places)}
    ends = {place: k for place, k in ends.items() if place in substitution.defining}
    additions = Additions(
        tape=_tape(recorder, constraints, target, variables, problem.k_f, ends),
        names_of_constraints=tuple(constraint.name for constraint in constraints),
        defining=substitution.defining,
        implied=tuple(implied),
        variables=variables,
        has_objective=objective is not None,
        states=states,
    )
    return scaled(additions.with_charge(problem.k, problem.start.charge), substitution.slopes, problem, reference)


def summed_objectives(model: Any) -> Any:
    """The active objectives as one expression, to be minimised."""
    active = list(model.component_data_objects(pyo.Objective, active=True))
    if not active:
        raise UnreadableError("it has no active objective. Add one, or leave `objective` active.")
    terms = [part.expr if part.is_minimizing() else -part.expr for part in active]
    return sum(terms[1:], terms[0])


def _changed_bounds(change: Change) -> Constraint:
    """A bound or a fixing on one of the model's own variables, as a constraint.

    Any other change to its own is refused.
    """
    if change.kind not in (Kind.BOUNDS, Kind.FIXED):
        raise UnreadableError(
            f"{change}, but every plan obeys the model's own equations and data. "
            "Change the track, the train or the options instead, or add a constraint."
        )
    if change.component == "regenerating":
        raise UnreadableError(f"{change}, but the electric brake always takes all that it can. Change the train's.")
    if change.component not in READABLE:
        raise UnreadableError(f"{change}, but it only serves the solvers. Bound position, speed or the input instead.")
    constraint = _bounds_constraint(change.part)
    if change.kind == Kind.FIXED:
        if change.part.value is None:
            raise UnreadableError(f"{change} without a value. Give it one.")
        return constraint
    least, most = _limits(*change.before)
    if (constraint.least < least or constraint.most > most) and change.component not in _STATES:
        raise UnreadableError(f"{change}, which are wider than the train's handle. Change the train's forces instead.")
    # A side that the user left alone is no demand of theirs.
    return constraint._replace(
        least=-np.inf if constraint.least == least else constraint.least,
        most=np.inf if constraint.most == most else constraint.most,
    )


def _limits(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -np.inf if lower is None else lower, np.inf if upper is None else upper


def _bounds_constraint(variable: Any) -> Constraint:
    if variable.fixed:
        return Constraint(f"the fixed value of {variable.name}", variable, variable.value, variable.value)
    return Constraint(f"the bounds of {variable.name}", variable, *_limits(*variable.bounds))


def _constraints(model: Any, restated: Reformulation) -> list[Constraint]:
    for sos in model.component_data_objects(pyo.SOSConstraint, active=True):
        raise UnreadableError(f"{sos.name}: an SOS set cannot be judged on a run. Restate it with binary variables.")
    theirs = (
        constraint
        for constraint in model.component_data_objects(pyo.Constraint, active=True)
        if not is_built_in(constraint)
    )
    return [
        Constraint(
            restated.sources.get(constraint, constraint.name), constraint.body, *_limits(constraint.lb, constraint.ub)
        )
        for constraint in theirs
    ]


def _reads_the_run(recorder: Recorder, name: str, body: Any, restated: Reformulation) -> bool:
    """False for what concerns only other trains, or the past. Raises `UnreadableError`."""
    try:
        recorder.record(body)
    except UnreadableError as error:
        raise UnreadableError(f"{name} {error}") from None
    for variable in recorder.own:
        if variable in restated.abandoned:
            raise UnreadableError(
                f"{name} uses {variable.name}, an inner variable of a Piecewise. Use its two arguments."
            )
    return not recorder.has_read_others or any(tape.SAMPLE <= code[0] <= tape.OWN for code in recorder.code)


def _own_variables(own: list[Any], substitution: Substitution) -> OwnVariables:
    least, most = np.array([_limits(*variable.bounds) for variable in own], float).reshape(-1, 2).T
    for place in np.flatnonzero(least > most):
        raise UnreadableError(f"{own[place].name}: its lower bound is above its upper one. Correct them.")
    is_integer = np.array([variable.is_integer() for variable in own], bool)
    is_defined = np.isin(np.arange(len(own)), list(substitution.defining))
    return OwnVariables(
        tuple(variable.name for variable in own), least, most, is_integer, is_defined, np.ones(len(own))
    )


def _tape(
    recorder: Recorder,
    constraints: list[Constraint],
    objective: Any,
    variables: OwnVariables,
    k_f: int,
    ends: dict[int, int],
) -> tape.Tape:
    """The recorder holds the instructions that settle the user's variables. `ends` has each state's last step."""
    constraints_from, count = len(recorder.code), len(recorder.own)
    recorder.forget()
    for index, constraint in enumerate(constraints):
        recorder.emit(tape.CHECK, recorder.record(constraint.body), index)
    end = recorder.emit(tape.ADD, recorder.record(objective), recorder.constant(0))
    lasts = _last_steps(recorder.code, len(constraints), ends)
    # A step's own checks work out none of the user's variables, so they leave out each constraint that has one.
    steps_from = _add_steps(recorder, constraints, _last_steps(recorder.code, len(constraints), {}), k_f)
    first_values = np.clip([variable.value or 0.0 for variable in recorder.own], variables.least, variables.most)
    return tape.Tape(
        code=np.array(recorder.code, np.int64),
        constants=np.array(recorder.constants),
        constraints_from=constraints_from,
        objective=end,
        steps_from=np.array(steps_from, np.int64),
        limits=np.array([(constraint.least, constraint.most, 1.0) for constraint in constraints], float).reshape(-1, 3),
        last_step=np.array(lasts, np.int64),
        first_values=np.where(variables.is_integer, np.round(first_values), first_values),
        first_errors=np.zeros(count),
        given=np.full(count, np.nan),
        sample_errors=np.zeros(tape.QUANTITIES),
        now=0,
        samples=np.zeros((tape.QUANTITIES, k_f + 1)),
        results=np.zeros(len(recorder.code)),
        errors=np.zeros(len(recorder.code)),
        own=np.zeros(count),
        own_errors=np.zeros(count),
        violations=np.zeros(len(constraints)),
    )


def _last_steps(code: list[tuple[int, int, int]], constraints: int, ends: dict[int, int]) -> list[int]:
    latest, lasts = [-1] * len(code), [-1] * constraints
    for at, (operation, a, b) in enumerate(code):
        if operation == tape.OWN:
            latest[at] = ends.get(a, _NEVER_PAST)
        elif tape.SAMPLE <= operation < tape.OWN:
            latest[at] = b - 1 if operation == tape.SAMPLE and a in tape.STATES else b
        elif tape.ADD <= operation <= tape.FUNCTION:
            latest[at] = latest[a] if operation == tape.FUNCTION else max(latest[a], latest[b])
        elif operation == tape.CHECK:
            lasts[b] = latest[a]
    return lasts


def _add_steps(recorder: Recorder, constraints: list[Constraint], lasts: list[int], k_f: int) -> list[int]:
    """Record each short constraint again, with the step in which it ends.

    Returns where each step's constraints begin.
    """
    by_step: dict[int, list[int]] = {}
    for index, last in enumerate(lasts):
        by_step.setdefault(last, []).append(index)
    begins = []
    for k in range(k_f):
        begins.append(len(recorder.code))
        for index in by_step.get(k, ()):
            before = len(recorder.code)
            recorder.forget()
            recorder.emit(tape.CHECK, recorder.record(constraints[index].body), index)
            if len(recorder.code) - before > _SHORT_CONSTRAINT:
                del recorder.code[before:], recorder.constants[before:]
    return [*begins, len(recorder.code)]
