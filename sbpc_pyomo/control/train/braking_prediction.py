"""Where a lagging train ends if it holds a command and then brakes.

The safety filter and the station stop both ask that.
"""

from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats, Ints, helper, kernel
from ...jit.references import by_reference
from ...rail.lagging import Motion, lagged_step
from ...rail.modes import COAST, NO_MODE
from ...rail.physics import Dynamics, cell_at, conditions
from ...rail.safety import overspeed
from ...rail.stepping import Step

_HALVINGS = 14
_LONGEST = 100_000  # steps; a train that brakes for longer than this does not halt
_MOVING = 0.05  # m/s


class Ending(NamedTuple):
    overspeed: float
    place: float  # where it halts; minus infinity if that was plainly short of the stop
    seconds: float


@helper
def _ending(d: Dynamics, lag: float, now: Motion, mode: int, u: float, samples: int, whole: bool) -> Ending:
    """Hold a command for some samples, and then brake by `d.lowest`: to rest if `whole`, else until it is safe."""
    excess = 0.0
    for count in range(_LONGEST):
        if count >= samples and not whole:
            reach = now.position + 2 * lag * now.speed
            clear = min(d.clear[cell_at(d, now.position)], d.clear[cell_at(d, reach)])
            if now.speed + lag * max(now.force, 0.0) < clear:
                return Ending(excess, -np.inf, 0.0)
        after, step = lagged_step(d, lag, now, mode if count < samples else NO_MODE, u if count < samples else d.lowest)
        moved = Step(after.position, after.speed, step.input, 0.0, 0.0, 0.0, 0.0)
        excess = max(excess, overspeed(d, now.position, now.speed, moved))
        if after.speed == 0 and (step.input <= 0 or count >= samples):
            slowing = max(conditions(d, now.position, 0.0).resistance / d.inertia - after.force, 1e-9)
            return Ending(excess, after.position, count * d.ts + min(max(now.speed - _MOVING, 0.0) / slowing, d.ts))
        if after.position > 2 * d.stop_at + 100:
            break
        now = after
    return Ending(excess, np.inf, np.inf)


@kernel
def ending(d: Dynamics, lag: float, now: Motion, mode: int, u: float, samples: int, whole: bool) -> Ending:
    d = by_reference(d)
    return _ending(d, lag, now, mode, u, samples, whole)


@kernel
def greatest_input(
    d: Dynamics, lag: float, now: Motion, most: float, samples: int, leeway: float, mark: float
) -> float:
    """The greatest input up to `most`, held for some samples, that is within `leeway` and halts by the mark."""
    d = by_reference(d)
    safe, unsafe = -1.0, most
    for count in range(_HALVINGS):
        u = (safe + unsafe) / 2 if count else most
        end = _ending(d, lag, now, NO_MODE, u, samples, False)
        if end.overspeed <= leeway and end.place <= mark:
            if not count:
                return most
            safe = u
        else:
            unsafe = u
    return safe


@kernel
def fill_releases(d: Dynamics, lag: float, now: Motion, lengths: Ints, table: Floats) -> None:
    """For braking j more samples, coasting `lengths[n]` and braking again, `table[j, n]` gets the `Ending`.

    And then the braking distance that is left after the coasting.
    """
    d = by_reference(d)
    for wait in range(table.shape[0]):
        for index in range(len(lengths)):
            end, row = _ending(d, lag, now, COAST, 0.0, lengths[index], True), table[wait, index]
            row[0], row[1], row[2] = end.overspeed, end.place, wait * d.ts + end.seconds
            row[3] = max(end.place - now.position - lengths[index] * d.ts * now.speed, 0.0)
        now = lagged_step(d, lag, now, NO_MODE, d.lowest)[0]
