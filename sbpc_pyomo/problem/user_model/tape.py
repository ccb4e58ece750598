"""A user's constraints and objective as a list of instructions, and the compiled machine that evaluates it on a run.

Each result carries an error bound, propagated from the accuracy of the run's own quantities. A constraint holds if it
is violated by no more than that, so its tolerance follows its units, and depends on no other constraint.
"""

import math
from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats, Ints, helper, inlined, kernel
from ...jit.references import by_reference
from ...rail.modes import NO_MODE
from ...rail.physics import Dynamics, conditions
from ...rail.stepping import Step, charge_step, take_step

# The rows of `Tape.samples`. Forces are divided by M, as in the model.
POSITION, SPEED, INPUT, TRACTION, BRAKING, REGENERATING, COST, RESISTANCE, MODE, CHARGE = range(10)
QUANTITIES = 10
STATES = POSITION, SPEED, CHARGE  # which a step settles for the next sample
SAMPLE_NAMES = {  # in the model
    POSITION: "position",
    SPEED: "speed",
    TRACTION: "traction",
    BRAKING: "braking",
    REGENERATING: "regenerating",
    COST: "stage_cost",
    RESISTANCE: "resistance",
    CHARGE: "charge",
}
# An instruction is an operation and two integers, a and b. Its result is kept under its own index.
CONSTANT = 0  # a is 1 if it is only as accurate as a run
SAMPLE, CHOICE, BEGINS, PULL, BRAKE_SHARE = range(1, 6)  # of quantity or mode a, at step b
OWN = 6  # the user's variable a
ADD, MULTIPLY, DIVIDE, POWER = range(7, 11)  # of the results a and b
FUNCTIONS = ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tanh", "atan")
FUNCTION = 11  # function b of result a
SET, RAISE, LOWER, RAISE_WHOLE, LOWER_WHOLE, ROUND = range(12, 18)  # the user's variable b, to result a
CHECK = 18  # result a is the body of constraint b
TOLERANCE = 2e-5  # of a quantity's usual size
_HALVINGS = 20
_ROUNDING = 1e-14  # relative, of a sum in floating point


class Tape(NamedTuple):
    """First the user's variables are worked out, then each constraint and the objective; then, again, each step's
    constraints.
    """

    code: Ints
    constants: Floats
    constraints_from: int
    objective: int  # the last instruction of the whole; its result is the objective
    steps_from: Ints  # where the constraints that end in each step begin
    limits: Floats  # for each constraint: the least, the most, and its scale
    last_step: Ints  # whose input can change each constraint
    first_values: Floats  # of the user's variables
    first_errors: Floats
    given: Floats  # a state's value where it was measured or carried over, in place of its equation; else NaN
    sample_errors: Floats  # by quantity
    now: int  # the first step that is not yet past
    samples: Floats
    results: Floats
    errors: Floats
    own: Floats
    own_errors: Floats
    violations: Floats  # by constraint, in its own unit; zero if it holds


@inlined
def _function(which: int, x: float) -> float:
    if which < 2:
        return abs(x) if which == 0 else math.sqrt(max(x, 0.0))
    if which < 5:
        return math.exp(x) if which == 2 else (math.log(x) if which == 3 else math.log10(x))
    if which < 7:
        return math.sin(x) if which == 5 else math.cos(x)
    return math.tanh(x) if which == 7 else math.atan(x)


def leaf_value(t: Tape, operation: int, a: int, k: int) -> float:
    if operation == SAMPLE:
        return t.samples[a, k]
    if operation in (PULL, BRAKE_SHARE):
        return max(t.samples[INPUT, k] if operation == PULL else -t.samples[INPUT, k], 0.0)
    is_new = operation == CHOICE or k == 0 or t.samples[MODE, k - 1] != a
    return 1.0 if t.samples[MODE, k] == a and is_new else 0.0


_leaf = inlined(leaf_value)


@inlined
def _assign(t: Tape, operation: int, variable: int, value: float, error: float) -> None:
    if operation == RAISE_WHOLE:
        value, error = np.ceil(value - error), 0.0
    elif operation == LOWER_WHOLE:
        value, error = np.floor(value + error), 0.0
    elif operation == ROUND:
        value, error = np.floor(value + 0.5), 0.0
    rises, falls = operation in (RAISE, RAISE_WHOLE), operation in (LOWER, LOWER_WHOLE)
    if not math.isnan(t.given[variable]):
        return
    if not ((rises and value <= t.own[variable]) or (falls and value >= t.own[variable])):
        t.own[variable], t.own_errors[variable] = value, error


@inlined
def _nonlinear(operation: int, which: int, x: float, y: float) -> float:
    if operation == FUNCTION:
        return _function(which, x)
    return x / y if operation == DIVIDE else x**y


@inlined
def _nonlinear_result(t: Tape, operation: int, a: int, b: int) -> tuple[float, float]:
    """Its error is found by moving each argument by its own, away from zero, where most functions are singular."""
    second = a if operation == FUNCTION else b
    x, y = t.results[a], t.results[second]
    value = _nonlinear(operation, b, x, y)
    error = abs(_nonlinear(operation, b, x + math.copysign(t.errors[a], x), y) - value)
    if operation != FUNCTION and t.errors[b] > 0:
        error += abs(_nonlinear(operation, b, x, y + math.copysign(t.errors[b], y)) - value)
    return value, error if math.isfinite(error) else 0.0


@inlined
def _check(t: Tape, constraint: int, value: float, error: float) -> float:
    """Note the constraint's violation. Returns what lies beyond its tolerance, as a share of its scale."""
    violation = max(t.limits[constraint, 0] - value, value - t.limits[constraint, 1])
    if not math.isfinite(value):
        violation, error = t.limits[constraint, 2], 0.0
    is_broken = violation > error and t.now <= max(t.last_step[constraint], 0)
    t.violations[constraint] = violation if is_broken else 0.0
    return (violation - error) / t.limits[constraint, 2] if is_broken else 0.0


@helper
def _run(t: Tape, first: int, end: int) -> float:
    """Returns the breach: the sum of what the constraints exceed their tolerance by."""
    results, errors, breach = t.results, t.errors, 0.0
    for at in range(first, end):
        operation, a, b = t.code[at, 0], t.code[at, 1], t.code[at, 2]
        if operation == CONSTANT:
            results[at], errors[at] = t.constants[at], a * TOLERANCE * max(abs(t.constants[at]), 1.0)
        elif operation < OWN:
            quantity = a if operation == SAMPLE else (MODE if operation <= BEGINS else INPUT)
            results[at], errors[at] = _leaf(t, operation, a, b), t.sample_errors[quantity]
        elif operation == MULTIPLY:
            results[at] = results[a] * results[b]
            errors[at] = abs(results[a]) * errors[b] + (abs(results[b]) + errors[b]) * errors[a]
        elif operation == ADD:
            results[at] = results[a] + results[b]
            errors[at] = errors[a] + errors[b] + _ROUNDING * abs(results[a])
        elif operation == CHECK:
            breach += _check(t, b, results[a], errors[a])
        elif operation == OWN:
            results[at], errors[at] = t.own[a], t.own_errors[a]
        elif operation <= FUNCTION:
            results[at], errors[at] = _nonlinear_result(t, operation, a, b)
        else:
            _assign(t, operation, b, results[a], errors[a])
    return breach


@inlined
def _record(d: Dynamics, t: Tape, k: int, position: float, speed: float, mode: int, step: Step, idle: float) -> None:
    s = t.samples
    if k + 1 >= s.shape[1]:
        return  # a late train outlasts the model
    s[POSITION, k], s[SPEED, k], s[INPUT, k], s[COST, k], s[MODE, k] = (
        position,
        speed,
        step.input,
        step.cost + idle,
        mode,
    )
    s[TRACTION, k], s[BRAKING, k] = step.traction / d.inertia, step.braking / d.inertia
    s[REGENERATING, k] = step.regenerating / d.inertia
    s[POSITION, k + 1], s[SPEED, k + 1] = step.position, step.speed
    if len(d.battery):
        s[CHARGE, k + 1] = charge_step(d, s[CHARGE, k], position, speed, step)[0]
    if step.speed > 0:
        s[RESISTANCE, k] = s[TRACTION, k] - s[BRAKING, k] - (step.speed - speed) / d.ts
    else:
        s[RESISTANCE, k] = conditions(d, position, speed).resistance / d.inertia


@helper
def record_hold(
    d: Dynamics, t: Tape, k: int, end: int, position: float, speed: float, mode: int, held: int, u: float
) -> None:
    """Write steps k to `end`, under `mode`'s name. `held` and `u` are as `take_step` takes them."""
    for at in range(k, end):
        step = take_step(d, position, speed, held, u)
        _record(d, t, at, position, speed, mode, step, d.idle_cost)
        position, speed = step.position, step.speed


@helper
def keeps_steps(t: Tape, k: int, end: int) -> bool:
    """Whether the short constraints that end in these steps hold."""
    last = len(t.steps_from) - 1
    return _run(t, t.steps_from[min(k, last)], t.steps_from[min(end, last)]) == 0


class Held(NamedTuple):
    """An input that is held from a state, for some steps that are checked and perhaps some before them."""

    first: int
    checked: int
    end: int
    position: float
    speed: float
    mode: int


@helper
def _keeps(d: Dynamics, t: Tape, held: Held, u: float) -> bool:
    record_hold(d, t, held.first, held.end, held.position, held.speed, held.mode, NO_MODE, u)
    return keeps_steps(t, held.checked, held.end)


@helper
def nearest_allowed(d: Dynamics, t: Tape, held: Held, u: float, other: float) -> float:
    """The input nearest to u, on the way to another, that keeps the short constraints. NaN if neither does.

    The tape's samples are left with its run.
    """
    if not _keeps(d, t, held, u):
        if not _keeps(d, t, held, other):
            other = np.nan
        for _ in range(0 if math.isnan(other) else _HALVINGS):
            middle = (u + other) / 2
            u, other = (u, middle) if _keeps(d, t, held, middle) else (middle, other)
        _keeps(d, t, held, u if math.isnan(other) else other)
        return other
    return u


@kernel
def allowed_input(d: Dynamics, t: Tape, held: Held, u: float, other: float) -> float:
    return nearest_allowed(by_reference(d), by_reference(t), held, u, other)


@helper
def verdict(t: Tape, k_f: int) -> tuple[float, float]:
    """For the run that has been written up to k_f: the breach, and what the objective adds to the energy."""
    s, energy = t.samples, 0.0
    for k in range(k_f, s.shape[1] - 1):  # an early train stands, as it ended
        for quantity in range(INPUT, CHARGE):
            s[quantity, k] = s[quantity, k - 1]
        s[POSITION, k + 1], s[SPEED, k + 1], s[COST, k] = s[POSITION, k], s[SPEED, k], 0.0
        s[CHARGE, k + 1] = s[CHARGE, k]
    for index in range(len(t.own)):
        value = t.first_values[index] if math.isnan(t.given[index]) else t.given[index]
        t.own[index], t.own_errors[index] = value, t.first_errors[index]
    breach = _run(t, 0, t.objective + 1)
    for k in range(s.shape[1] - 1):
        energy += s[COST, k]
    return breach, t.results[t.objective] - energy


@kernel
def judge(d: Dynamics, t: Tape, k: int, table: Floats, modes: Ints) -> tuple[float, float]:
    """`verdict` on a trajectory from step k."""
    d, t = by_reference(d), by_reference(t)
    for j in range(len(modes)):
        step = Step(table[0, j + 1], table[1, j + 1], table[2, j], table[3, j], table[4, j], table[5, j], table[6, j])
        _record(d, t, k + j, table[0, j], table[1, j], modes[j], step, 0.0)
    return verdict(t, k + len(modes))
