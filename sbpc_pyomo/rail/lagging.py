"""A train whose force follows its command with a lag: one sample at a time, or finely integrated."""

import math
from typing import NamedTuple

from ..jit.decorators import Floats, Ints, helper, inlined, kernel
from ..jit.references import by_reference
from .modes import CRUISE, NO_MODE
from .physics import (
    Conditions,
    Dynamics,
    conditions,
    electric_limit,
    is_accurate,
    mode_input,
    section_at,
    top_speed_in,
    traction_at,
)
from .stepping import Step, motion, take_step

_PIECES = 10  # of a step in which a lagging train halts
_FINE_SECONDS = 0.02


class Motion(NamedTuple):
    position: float
    speed: float
    force: float  # traction less braking, in m/s²


@helper
def lagged_step(d: Dynamics, lag: float, now: Motion, mode: int, u: float) -> tuple[Motion, Step]:
    """The state after a sample, and the step that the train would have made with no lag."""
    step = take_step(d, now.position, now.speed, mode, u)
    wanted = (step.traction - step.braking) / d.inertia
    if lag <= 0:
        return Motion(step.position, step.speed, wanted), step
    # The dynamics are all but linear within a step, so what the force still lacks simply adds to it.
    excess, left = now.force - wanted, math.exp(-d.ts / lag)
    gained = excess * lag * (1 - left)
    position, speed = step.position + lag * (excess * d.ts - gained), step.speed + gained
    if min(speed, step.speed) <= 0:
        position, speed = _near_rest(d, lag, now, wanted)
    return Motion(position if is_accurate(d) else step.position, speed, wanted + excess * left), step


@inlined
def _near_rest(d: Dynamics, lag: float, now: Motion, wanted: float) -> tuple[float, float]:
    position, speed, seconds = now.position, now.speed, d.ts / _PIECES
    resistance, excess = conditions(d, position, speed / 2).resistance / d.inertia, now.force - wanted
    left = math.exp(-seconds / lag)
    for _ in range(_PIECES):
        after, moving = motion(speed, wanted + excess * lag * (1 - left) / seconds - resistance, seconds)
        position, speed, excess = position + seconds * moving * (speed + after) / 2, after, excess * left
    return position, speed


@kernel
def step_lagging(d: Dynamics, lag: float, now: Motion, mode: int, u: float) -> tuple[Motion, Step, Conditions]:
    """`lagged_step` for Python, with the conditions in the middle of the step."""
    d = by_reference(d)
    after, step = lagged_step(d, lag, now, mode, u)
    if is_accurate(d):
        return after, step, conditions(d, (now.position + after.position) / 2, (now.speed + after.speed) / 2)
    return after, step, conditions(d, now.position, now.speed)


@kernel
def step_finely(d: Dynamics, lag: float, now: Motion, mode: int, u: float, added: float) -> tuple[Motion, Step, float]:
    """One sample in continuous time, with `added` to the input. The step has its mean forces; last is the overspeed."""
    d = by_reference(d)
    pieces = math.ceil(d.ts / _FINE_SECONDS)
    seconds, (position, speed, force) = d.ts / pieces, now
    left = math.exp(-seconds / lag) if lag > 0 else 0.0
    acceleration = applied = pulled = braked = regenerated = excess = 0.0
    for _ in range(pieces):
        middle = max(speed + seconds * acceleration / 2, 0.0)
        here = conditions(d, position + seconds * speed / 2, middle)
        handle = min(max((u if mode == NO_MODE else mode_input(d, here, middle, mode)) + added, -1.0), 1.0)
        wanted = (traction_at(d, here, handle) + here.braking * min(handle, 0.0)) / d.inertia
        force = force if here.power else min(force, 0.0)  # a breaker has no lag
        mean = wanted + (force - wanted) * lag * (1 - left) / seconds
        force, acceleration = wanted + (force - wanted) * left, mean - here.resistance / d.inertia
        after, moving = motion(speed, acceleration, seconds)
        travel, electric = seconds * moving * (speed + after) / 2, electric_limit(d, here)
        pulled, braked = pulled + d.inertia * max(mean, 0.0) * travel, braked - d.inertia * min(mean, 0.0) * travel
        regenerated += min(-d.inertia * min(mean, 0.0), d.brake_gain * electric) * travel
        position, speed, applied = position + travel, after, applied + handle / pieces
        excess = max(excess, speed - top_speed_in(d, section_at(d, position), position))
    way = max(position - now.position, 1e-12)
    cost = ((d.start_weight + d.end_weight) * pulled - 2 * d.regeneration_weight * regenerated) / d.ts
    step = Step(position, speed, applied, pulled / way, braked / way, regenerated / way, cost)
    return Motion(position, speed, force), step, excess


@kernel
def obey(d: Dynamics, now: Motion, modes: Ints, inputs: Floats) -> Motion:
    """Where a train that moves in continuous time ends, if it follows a plan to the second."""
    d = by_reference(d)
    for j in range(len(modes)):
        now = step_finely(d, 0.0, now, CRUISE if modes[j] == CRUISE else NO_MODE, inputs[j], 0.0)[0]
    return now
