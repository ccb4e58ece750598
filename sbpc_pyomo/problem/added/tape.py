"""A user's rows and objective as a list of instructions, and the compiled machine that runs them on a run."""

import math
from typing import NamedTuple

import numpy as np

from ...rail.compiled import Floats, Ints, helper, inlined, kernel
from ...rail.physics import Dynamics, conditions
from ...rail.stepping import Step, take_step

# The rows of `Tape.samples`. Forces are divided by M, as in the model.
POSITION, SPEED, INPUT, TRACTION, BRAKING, REGENERATING, COST, RESISTANCE, MODE = range(9)
QUANTITIES = 9
SAMPLE_NAMES = {  # in the model
    POSITION: "position",
    SPEED: "speed",
    TRACTION: "traction",
    BRAKING: "braking",
    REGENERATING: "regenerating",
    COST: "stage_cost",
    RESISTANCE: "resistance",
}
# An instruction is an operation and two integers, a and b. Its result is kept under its own index.
CONSTANT = 0
SAMPLE, CHOICE, BEGINS, PULL, BRAKE_SHARE = range(1, 6)  # of quantity or mode a, at step b
OWN = 6  # the user's variable a
ADD, MULTIPLY, DIVIDE, POWER = range(7, 11)  # of the results a and b
FUNCTIONS = ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tanh", "atan")
FUNCTION = 11  # function b of result a
SET, RAISE, LOWER, RAISE_WHOLE, LOWER_WHOLE = range(12, 17)  # the user's variable b, to result a
CHECK = 17  # result a is the body of row b
TOLERANCE = 1e-4  # of a row's scale


class Tape(NamedTuple):
    """First the user's variables are worked out, then each row and the objective; then, again, each step's rows."""

    code: Ints
    constants: Floats
    rows_from: int
    objective: int  # the last instruction of the whole; its result is the objective
    steps_from: Ints  # where the rows that end in each step begin
    limits: Floats  # for each row: the least, the most, and its scale
    last_step: Ints  # whose input can change each row
    first_values: Floats  # of the user's variables
    now: int  # the first step that is not yet past
    samples: Floats
    results: Floats
    own: Floats
    excesses: Floats  # by row, as a share of its scale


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
def _assigned(operation: int, old: float, new: float) -> float:
    if operation == SET:
        return new
    if operation in (RAISE, RAISE_WHOLE):
        return max(old, new if operation == RAISE else np.ceil(new - TOLERANCE))
    return min(old, new if operation == LOWER else np.floor(new + TOLERANCE))


@helper
def _run(t: Tape, first: int, end: int) -> float:
    """Returns the breach: the sum of what the rows exceed their tolerance by."""
    results, breach = t.results, 0.0
    for at in range(first, end):
        operation, a, b = t.code[at, 0], t.code[at, 1], t.code[at, 2]
        if operation == CONSTANT:
            results[at] = t.constants[at]
        elif operation < OWN:
            results[at] = _leaf(t, operation, a, b)
        elif operation == MULTIPLY:
            results[at] = results[a] * results[b]
        elif operation == ADD:
            results[at] = results[a] + results[b]
        elif operation == CHECK:
            excess = max(t.limits[b, 0] - results[a], results[a] - t.limits[b, 1], 0.0) / t.limits[b, 2]
            if not math.isfinite(results[a]):
                excess = 1.0
            t.excesses[b] = 0.0 if t.now > max(t.last_step[b], 0) else excess
            breach += max(t.excesses[b] - TOLERANCE, 0.0)
        elif operation == OWN:
            results[at] = t.own[a]
        elif operation == DIVIDE:
            results[at] = results[a] / results[b]
        elif operation == POWER:
            results[at] = results[a] ** results[b]
        elif operation == FUNCTION:
            results[at] = _function(b, results[a])
        else:
            t.own[b] = _assigned(operation, t.own[b], results[a])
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
    """Whether the short rows that end in these steps hold."""
    last = len(t.steps_from) - 1
    return _run(t, t.steps_from[min(k, last)], t.steps_from[min(end, last)]) == 0


@helper
def verdict(t: Tape, k_f: int) -> tuple[float, float]:
    """For the run that has been written up to k_f: the breach, and what the objective adds to the energy."""
    s, energy = t.samples, 0.0
    for k in range(k_f, s.shape[1] - 1):  # an early train stands, as it ended
        for quantity in range(INPUT, QUANTITIES):
            s[quantity, k] = s[quantity, k - 1]
        s[POSITION, k + 1], s[SPEED, k + 1], s[COST, k] = s[POSITION, k], s[SPEED, k], 0.0
    for index in range(len(t.own)):
        t.own[index] = t.first_values[index]
    breach = _run(t, 0, t.objective + 1)
    for k in range(s.shape[1] - 1):
        energy += s[COST, k]
    return breach, t.results[t.objective] - energy


@kernel
def judge(d: Dynamics, t: Tape, k: int, table: Floats, modes: Ints) -> tuple[float, float]:
    """`verdict` on a trajectory from step k."""
    for j in range(len(modes)):
        step = Step(table[0, j + 1], table[1, j + 1], table[2, j], table[3, j], table[4, j], table[5, j], table[6, j])
        _record(d, t, k + j, table[0, j], table[1, j], modes[j], step, 0.0)
    return verdict(t, k + len(modes))
