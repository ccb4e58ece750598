"""A whole run from its modes or inputs, and the effort of a graded final braking."""

from ..jit.decorators import Floats, Ints, helper, kernel
from ..jit.references import by_reference
from .modes import CRUISE, NO_MODE
from .physics import Dynamics, conditions, input_for, traction_at
from .safety import cannot_follow, overspeed, restarts, window_miss
from .stepping import Step, charge_step, motion, take_step

_ON_THE_MARK = 1e-7  # metres
_LIGHTEST = 0.02  # the least share of the braking that a graded landing may use
_CREEPING, _LEAST_SLOWING = 1.0, 0.005  # m/s and m/s²
_MOST_TRIES, _RAMP_TRIES = 30, 2
_FINE_SECONDS = 0.02


@helper
def halting_place(d: Dynamics, position: float, speed: float, u: float, beyond: float) -> float:
    """Where holding u brings the train to rest, or some place past `beyond`."""
    while speed > 0 and position <= beyond:
        step = take_step(d, position, speed, NO_MODE, u)
        # On a descent a light brake may only just hold the train, which would then creep on for ever.
        if 0 < step.speed < _CREEPING and speed - step.speed < _LEAST_SLOWING * d.ts:
            return beyond + 1
        position, speed = step.position, step.speed
    return position


@helper
def graded_input(d: Dynamics, position: float, speed: float, mark: float) -> float:
    """The one braking input that halts the train at the mark; full braking if even that does not."""
    beyond = 2 * mark - position
    # The distance is close to linear in the inverse of the effort, so a secant on that needs few tries.
    short, long = 1.0, 1 / _LIGHTEST
    inverse, miss = short, halting_place(d, position, speed, d.lowest, beyond) - mark
    if miss >= -_ON_THE_MARK or speed == 0:
        return d.lowest
    slope = mark + miss - position
    for _ in range(_MOST_TRIES):
        guess = inverse - miss / slope if slope > 0 else long
        if not short < guess < long:
            guess = (short * long) ** 0.5
        found = halting_place(d, position, speed, d.lowest / guess, beyond) - mark
        slope, inverse, miss = (found - miss) / (guess - inverse), guess, found
        if abs(miss) < _ON_THE_MARK:
            return d.lowest / inverse
        short, long = (inverse, long) if miss < 0 else (short, inverse)
    return d.lowest / short


@helper
def _ramped_miss(d: Dynamics, position: float, speed: float, u: float, samples: int, mark: float) -> float:
    beyond = 2 * mark - position
    for _ in range(samples):
        step = take_step(d, position, speed, NO_MODE, u)
        position, speed = step.position, step.speed
    return halting_place(d, position, speed, d.lowest, beyond) - mark


@helper
def landing_inputs(d: Dynamics, position: float, speed: float, mark: float, ramp: int) -> tuple[float, float]:
    """The input for the first `ramp` samples of a graded braking, and for the rest.

    A lighter start lets the rest be as hard as is allowed, as if the braking began between two samples.
    """
    low, high = d.lowest, 0.0
    short = _ramped_miss(d, position, speed, low, ramp, mark) if ramp else 0.0
    long = _ramped_miss(d, position, speed, high, ramp, mark) if short < 0 else 0.0
    if long <= 0:
        u = graded_input(d, position, speed, mark)
        return u, u
    for _ in range(_RAMP_TRIES):
        u = low - short * (high - low) / (long - short)
        miss = _ramped_miss(d, position, speed, u, ramp, mark)
        if miss > 0:
            high, long = u, miss
        else:
            low, short = u, miss
    return u, d.lowest


@kernel
def run(
    d: Dynamics, k: int, modes: Ints, table: Floats, graded_from: int, ramp: int, mark: float
) -> tuple[float, float, int, int]:
    """Fill `table`, whose rows are the fields of `Step`, from the state in its first column.

    A sample without a mode takes its input from the table. From sample `graded_from` on, the braking is graded so as to
    halt at the mark. Returns the overspeed, the window miss, the restarts, and the steps whose mode
    cannot be followed.
    """
    d = by_reference(d)
    position, speed = table[0, 0], table[1, 0]
    excess = miss = first = later = 0.0
    restarted = unfollowed = 0
    for j in range(len(modes)):
        if j == graded_from:
            first, later = landing_inputs(d, position, speed, mark, ramp)
        mode, u = (modes[j], table[2, j]) if j < graded_from else (NO_MODE, first if j < graded_from + ramp else later)
        step = take_step(d, position, speed, mode, u)
        excess = max(excess, overspeed(d, position, speed, step))
        miss += window_miss(d, k + j, position, speed, step)
        if restarts(d, k + j, position, speed, step):
            restarted += 1
        if cannot_follow(d, position, speed, mode, step):
            unfollowed += 1
        position, speed = step.position, step.speed
        table[0, j + 1], table[1, j + 1], table[2, j] = position, speed, step.input
        table[3, j], table[4, j], table[5, j] = step.traction, step.braking, step.regenerating
        table[6, j] = step.cost + d.idle_cost
    return excess, miss, restarted, unfollowed


@kernel
def charge_run(d: Dynamics, table: Floats, charge: Floats, from_wire: Floats) -> None:
    """Fill in the charge at each sample of a run, from its first value; and what the wire gives in each step."""
    d = by_reference(d)
    for j in range(len(from_wire)):
        step = Step(table[0, j + 1], table[1, j + 1], table[2, j], table[3, j], table[4, j], table[5, j], 0.0)
        charge[j + 1], from_wire[j] = charge_step(d, charge[j], table[0, j], table[1, j], step)


@kernel
def obey(d: Dynamics, position: float, speed: float, modes: Ints, inputs: Floats) -> float:
    """Where a train that moves in continuous time ends, if it follows a plan to the second."""
    d = by_reference(d)
    pieces, acceleration = int(d.ts / _FINE_SECONDS) + 1, 0.0
    seconds = d.ts / pieces
    for j in range(len(modes)):
        for _ in range(pieces):
            now = conditions(d, position + seconds * speed / 2, max(speed + seconds * acceleration / 2, 0.0))
            u = input_for(d, now, now.resistance) if modes[j] == CRUISE else inputs[j]
            acceleration = (traction_at(d, now, u) + now.braking * min(u, 0.0) - now.resistance) / d.inertia
            after, moving = motion(speed, acceleration, seconds)
            position, speed = position + seconds * moving * (speed + after) / 2, after
    return position
