"""The paper's equations (1) and (2), compiled. Planners, the replay and the plant all step through here."""

from typing import NamedTuple

import numpy as np

from .compiled import Floats, Ints, helper, inlined, kernel
from .modes import BRAKE, COAST, CRUISE, FULL_POWER, MODE_INPUTS, NO_MODE

SPEED_TOLERANCE = 1e-6  # m/s over a limit that count as rounding
BRAKING, ELECTRIC, TRACTION = 0, 1, 2  # columns of `Dynamics.forces`; handle positions follow, from 0 up


class Dynamics(NamedTuple):
    """A leg in the form that kernels read."""

    ts: float
    inertia: float
    davis_a: float
    davis_b: float
    davis_c: float
    max_acceleration: float
    max_deceleration: float
    sections: np.ndarray
    cells_per_metre: float
    section_of_cell: Ints
    speeds: Floats
    rows_per_speed: float
    row_of_speed: Ints
    forces: Floats  # a row per speed
    force_slopes: Floats
    handles: Floats  # positions, from 0 to 1
    bias: float  # these four are the `Response`
    highest: float
    lowest: float
    jitter: float
    start_weight: float  # kWh per N of traction and m/s at the start of a step
    end_weight: float  # and at its end
    regeneration_weight: float
    passing: np.ndarray
    stop_at: float  # the train must not run past here faster than `stop_speed`
    stop_speed: float
    clear: Floats  # per cell: a speed under which no limit is near, behind or ahead
    lost: Floats  # per cell: a speed over which full braking is surely too late


class Conditions(NamedTuple):
    """What acts on the train, and what it can do, in one state."""

    resistance: float
    traction: float  # full, within the acceleration limit
    braking: float
    limit: float
    row: int  # of the force table
    beyond: float  # speed above that row's


class Step(NamedTuple):
    position: float
    speed: float
    input: float
    traction: float
    braking: float
    regenerating: float
    cost: float


@inlined
def cell_at(d: Dynamics, position: float) -> int:
    return min(int(position * d.cells_per_metre), len(d.section_of_cell) - 1)


@inlined
def section_at(d: Dynamics, position: float) -> int:
    index = d.section_of_cell[cell_at(d, position)]
    while position >= d.sections[index + 1].start:
        index += 1
    return index


@inlined
def table_force(d: Dynamics, row: int, beyond: float, column: int) -> float:
    return d.forces[row, column] + d.force_slopes[row, column] * beyond


@inlined
def conditions_on(d: Dynamics, track_force: float, drag: float, limit: float, speed: float) -> Conditions:
    resistance = d.davis_a + speed * (d.davis_b + speed * (d.davis_c + drag)) + track_force
    row = d.row_of_speed[min(int(speed * d.rows_per_speed), len(d.row_of_speed) - 1)]
    while speed >= d.speeds[row + 1]:
        row += 1
    beyond = speed - d.speeds[row]
    traction = min(table_force(d, row, beyond, TRACTION), d.inertia * d.max_acceleration + resistance)
    braking = min(table_force(d, row, beyond, BRAKING), d.inertia * d.max_deceleration - resistance)
    return Conditions(resistance, max(traction, 0.0), max(braking, 0.0), limit, row, beyond)


@inlined
def conditions(d: Dynamics, position: float, speed: float) -> Conditions:
    here = d.sections[section_at(d, position)]
    return conditions_on(d, here.force + here.trend * (position - here.start), here.drag, here.limit, speed)


@inlined
def _handle_share(d: Dynamics, now: Conditions, handle: int) -> float:
    full = table_force(d, now.row, now.beyond, TRACTION)
    return table_force(d, now.row, now.beyond, TRACTION + 1 + handle) / max(full, 1e-9)


@helper
def _through_handles(d: Dynamics, now: Conditions, value: float, backwards: bool) -> float:
    """The share of full traction at a handle position or, backwards, the position that gives a share."""
    for handle in range(1, len(d.handles)):
        x0, x1 = d.handles[handle - 1], d.handles[handle]
        y0, y1 = _handle_share(d, now, handle - 1), _handle_share(d, now, handle)
        if backwards:
            x0, x1, y0, y1 = y0, y1, x0, x1
        if value <= x1:
            return y0 + (y1 - y0) * (value - x0) / max(x1 - x0, 1e-12)
    return 1.0


@inlined
def input_for(d: Dynamics, now: Conditions, force: float) -> float:
    """The input that gives a net force, or the nearest to it."""
    if force <= 0:
        return max(force / max(now.braking, 1e-9), -1.0)
    share = min(force / max(now.traction, 1e-9), 1.0)
    return _through_handles(d, now, share, True) if len(d.handles) > 2 else share


@inlined
def mode_input(d: Dynamics, now: Conditions, speed: float, mode: int) -> float:
    if mode == FULL_POWER:
        return d.highest
    if mode == BRAKE:
        return d.lowest
    if mode == COAST and d.jitter > 0:
        return input_for(d, now, d.jitter * (now.traction - now.braking))
    if mode != CRUISE:
        return min(max(MODE_INPUTS[mode] + d.bias, d.lowest), d.highest)
    # A bias cannot push a cruising train over its limit, because speed protection holds it there.
    held = d.bias > 0 and speed + d.bias * d.ts * now.traction / d.inertia > now.limit
    return min(max(input_for(d, now, now.resistance) + (0.0 if held else d.bias), d.lowest), d.highest)


@inlined
def traction_at(d: Dynamics, now: Conditions, u: float) -> float:
    if u <= 0:
        return 0.0
    return now.traction * (_through_handles(d, now, u, False) if len(d.handles) > 2 else u)


@inlined
def euler_step(d: Dynamics, now: Conditions, position: float, speed: float, u: float) -> Step:
    traction, braking = traction_at(d, now, u), now.braking * max(-u, 0.0)
    after = max(speed + (traction - braking - now.resistance) * (d.ts / d.inertia), 0.0)
    # The electric brake works first, and fades out in the step that brings the train to rest.
    regenerating = min(braking, table_force(d, now.row, now.beyond, ELECTRIC), after * (d.inertia / d.ts))
    cost = traction * (d.start_weight * speed + d.end_weight * after)
    cost -= d.regeneration_weight * regenerating * (speed + after)
    return Step(position + d.ts * speed, after, u, traction, braking, regenerating, cost)


@inlined
def mode_step(d: Dynamics, position: float, speed: float, mode: int) -> Step:
    now = conditions(d, position, speed)
    return euler_step(d, now, position, speed, mode_input(d, now, speed, mode))


@helper
def _excess(d: Dynamics, position: float, speed: float, step: Step) -> float:
    index, last = section_at(d, position), section_at(d, step.position)
    excess = step.speed - d.sections[last].limit
    while index < last:
        before, after = d.sections[index], d.sections[index + 1]
        if before.limit != after.limit:
            passing = speed + (step.speed - speed) * (after.start - position) / (step.position - position)
            excess = max(excess, passing - min(before.limit, after.limit))
        index += 1
    return excess if excess > SPEED_TOLERANCE else 0.0


@inlined
def overspeed(d: Dynamics, position: float, speed: float, step: Step) -> float:
    """How far a step goes over the limit, at its end or where the limit changes on the way."""
    if max(speed, step.speed) <= d.clear[cell_at(d, step.position)]:
        return 0.0
    return _excess(d, position, speed, step)


@inlined
def window_miss(d: Dynamics, k: int, position: float, speed: float, step: Step) -> float:
    """Seconds and m/s by which step k misses the windows of the points that it passes."""
    miss = 0.0
    for index in range(len(d.passing)):
        point = d.passing[index]
        if position <= point.position < step.position:
            share = (point.position - position) / (step.position - position)
            time = (k + share) * d.ts
            miss += max(point.earliest - time, time - point.latest, 0.0)
            miss += max(point.min_speed - speed - share * (step.speed - speed), 0.0)
    return miss


@helper
def _brakes_in_time(d: Dynamics, position: float, speed: float) -> bool:
    while position <= d.stop_at:
        cell = cell_at(d, position)
        if speed <= d.clear[cell]:
            return True
        step = mode_step(d, position, speed, BRAKE)
        too_late = speed > d.lost[cell] or (step.position > d.stop_at and speed > d.stop_speed)
        if too_late or overspeed(d, position, speed, step) > 0:
            return False
        position, speed = step.position, step.speed
    return speed <= d.stop_speed


@inlined
def can_brake(d: Dynamics, position: float, speed: float) -> bool:
    """Whether full braking from here keeps every limit ahead, and the stop."""
    return speed <= d.clear[cell_at(d, position)] or _brakes_in_time(d, position, speed)


@helper
def input_is_safe(d: Dynamics, position: float, speed: float, u: float, samples: int) -> bool:
    for _ in range(samples):
        step = euler_step(d, conditions(d, position, speed), position, speed, u)
        if overspeed(d, position, speed, step) > 0:
            return False
        position, speed = step.position, step.speed
    return can_brake(d, position, speed)


@kernel
def protected_input(d: Dynamics, position: float, speed: float, u: float, samples: int) -> float:
    """The greatest input up to u that is safe to hold for some samples; full braking if none is."""
    if input_is_safe(d, position, speed, u, samples):
        return u
    safe, unsafe = d.lowest, u
    for _ in range(30):
        middle = (safe + unsafe) / 2
        if input_is_safe(d, position, speed, middle, samples):
            safe = middle
        else:
            unsafe = middle
    return safe


@kernel
def run(d: Dynamics, k: int, modes: Ints, table: Floats) -> tuple[float, float, float]:
    """Fill `table`, whose rows are the fields of `Step`, from the state in its first column.

    A sample without a mode takes its input from the table. Returns cost, overspeed and window miss.
    """
    position, speed = table[0, 0], table[1, 0]
    cost = excess = miss = 0.0
    for j in range(len(modes)):
        now = conditions(d, position, speed)
        u = table[2, j] if modes[j] == NO_MODE else mode_input(d, now, speed, modes[j])
        step = euler_step(d, now, position, speed, u)
        cost += step.cost
        excess = max(excess, overspeed(d, position, speed, step))
        miss += window_miss(d, k + j, position, speed, step)
        position, speed = step.position, step.speed
        table[0, j + 1], table[1, j + 1], table[2, j] = position, speed, u
        table[3, j], table[4, j], table[5, j], table[6, j] = step.traction, step.braking, step.regenerating, step.cost
    return cost, excess, miss
