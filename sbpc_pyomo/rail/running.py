"""A whole run from its modes or inputs, and the effort of a graded final braking."""

from .compiled import Floats, Ints, helper, kernel
from .modes import NO_MODE
from .physics import Dynamics
from .safety import overspeed, restarts, window_miss
from .stepping import take_step

_ON_THE_MARK = 1e-7  # metres
_LIGHTEST = 0.02  # the least share of the braking that a graded landing may use
_MOST_TRIES = 30


@helper
def halting_place(d: Dynamics, position: float, speed: float, u: float, beyond: float) -> float:
    """Where holding u brings the train to rest, or some place past `beyond`."""
    while speed > 0 and position <= beyond:
        step = take_step(d, position, speed, NO_MODE, u)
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


@kernel
def run(d: Dynamics, k: int, modes: Ints, table: Floats, landing: int, mark: float) -> tuple[float, float, int]:
    """Fill `table`, whose rows are the fields of `Step`, from the state in its first column.

    A sample without a mode takes its input from the table. From sample `landing` on, the braking is graded so as to
    halt at the mark. Returns the overspeed, the window miss and the restarts.
    """
    position, speed = table[0, 0], table[1, 0]
    excess = miss = graded = 0.0
    restarted = 0
    for j in range(len(modes)):
        if j == landing:
            graded = graded_input(d, position, speed, mark)
        mode, u = (modes[j], table[2, j]) if j < landing else (NO_MODE, graded)
        step = take_step(d, position, speed, mode, u)
        excess = max(excess, overspeed(d, position, speed, step))
        miss += window_miss(d, k + j, position, speed, step)
        if restarts(d, k + j, position, speed, step):
            restarted += 1
        position, speed = step.position, step.speed
        table[0, j + 1], table[1, j + 1], table[2, j] = position, speed, step.input
        table[3, j], table[4, j], table[5, j], table[6, j] = step.traction, step.braking, step.regenerating, step.cost
    return excess, miss, restarted
