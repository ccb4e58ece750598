"""The forces on a train in one state, compiled: the paper's (2), the look-up tables and the driving modes."""

from typing import NamedTuple

import numpy as np
from numba.extending import overload

from ..jit.decorators import INLINED, Floats, Ints, helper, inlined
from .modes import BRAKE, COAST, CRUISE, FULL_POWER
from .powertrain import comfort_braking, comfort_traction, running_resistance

# The columns of `Dynamics.forces`. The first two hold with no wire, and handle positions follow, from 0 up.
BATTERY_TRACTION, BATTERY_BRAKING, BRAKING, ELECTRIC, TRACTION = range(5)
MOST_GAIN = 2.0  # m/s²: no train gathers speed faster
_SHORTEST_TRAVEL = 1e-4  # metres; over less, a mean would be all rounding error


class Dynamics(NamedTuple):
    """A leg in the form that kernels read."""

    ts: float
    inertia: float
    davis: tuple[float, float, float]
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
    mode_inputs: Floats
    ladder: Ints  # the modes in the order of the handle
    bias: float  # these seven are the `ModelParameters`
    highest: float
    lowest: float
    jitter: float
    traction_gain: float
    brake_gain: float
    resistance_gain: float
    start_weight: float  # kWh per N of traction and m/s at the start of a step
    end_weight: float  # and at its end
    regeneration_weight: float
    losses: Floats  # in kWh a second, on an even grid of speeds and forces; empty unless they count
    loss_rows_per_speed: float
    loss_columns_per_force: float
    idle_cost: float  # of each sample, whatever the train does. The planners leave it out
    battery: np.ndarray  # one record, or none
    prices: Floats  # by cell, of the wire's energy, the charge and time; empty unless a battery's cost counts
    passing: np.ndarray
    stop_at: float  # the train must not run past here faster than `stop_speed`
    stop_speed: float
    clear: Floats  # per cell: a speed under which no limit is near, behind or ahead
    lost: Floats  # per cell: a speed over which full braking is surely too late
    departure: int  # the step, and the place, at which the train may start without that counting as a restart
    origin: float


class AccurateDynamics(Dynamics):
    """The same, stepped to second order. As a type of its own, it gets kernels of its own."""

    __slots__ = ()


def is_accurate(d: Dynamics) -> bool:
    return isinstance(d, AccurateDynamics)


@overload(is_accurate, jit_options=INLINED)
def _compiled_is_accurate(d):  # type: ignore[no-untyped-def]  # numba wants the same signature twice
    answer = d.instance_class is AccurateDynamics
    return lambda d: answer


class Conditions(NamedTuple):
    """What acts on the train, and what it can do, in one state."""

    resistance: float
    traction: float  # full, within the acceleration limit
    braking: float
    limit: float
    row: int  # of the force table
    beyond: float  # speed above that row's
    power: float  # 1 under the wire, else 0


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
def conditions_on(d: Dynamics, track_force: float, drag: float, limit: float, speed: float, power: float) -> Conditions:
    resistance = running_resistance(d.davis, speed, drag) + track_force
    row = d.row_of_speed[min(int(speed * d.rows_per_speed), len(d.row_of_speed) - 1)]
    while speed >= d.speeds[row + 1]:
        row += 1
    beyond = speed - d.speeds[row]
    traction = min(table_force(d, row, beyond, TRACTION), comfort_traction(d.inertia, d.max_acceleration, resistance))
    braking = min(table_force(d, row, beyond, BRAKING), comfort_braking(d.inertia, d.max_deceleration, resistance))
    # The train's controls cut its forces by the file's figures, whatever it really weighs.
    resistance += (d.resistance_gain - 1) * (resistance - track_force)
    if not power:
        traction = min(traction, table_force(d, row, beyond, BATTERY_TRACTION))
    traction, braking = d.traction_gain * max(traction, 0.0), d.brake_gain * max(braking, 0.0)
    return Conditions(resistance, traction, braking, limit, row, beyond, power)


@inlined
def conditions(d: Dynamics, position: float, speed: float) -> Conditions:
    here = d.sections[section_at(d, position)]
    power = 1.0 if position < here.next_cut else 0.0
    return conditions_on(d, here.force + here.trend * (position - here.start), here.drag, here.limit, speed, power)


@inlined
def power_in_step(d: Dynamics, section: int, position: float, speed: float) -> float:
    """0 if a step from this state may touch a gap in the wire."""
    reach = d.ts * (speed + d.ts * MOST_GAIN / 2) if is_accurate(d) else d.ts * speed
    return 1.0 if position + reach < d.sections[section].next_cut else 0.0


@inlined
def euler_conditions(d: Dynamics, position: float, speed: float) -> Conditions:
    """For a step that starts here."""
    section = section_at(d, position)
    here, power = d.sections[section], power_in_step(d, section, position, speed)
    return conditions_on(d, here.force + here.trend * (position - here.start), here.drag, here.limit, speed, power)


@inlined
def top_speed_in(d: Dynamics, section: int, position: float) -> float:
    """The limit, or an ETCS curve under it."""
    here = d.sections[section]
    return max(here.permitted + here.permitted_slope * (position - here.start), 0.0) ** 0.5


@inlined
def electric_limit(d: Dynamics, now: Conditions) -> float:
    limit = table_force(d, now.row, now.beyond, ELECTRIC)
    return limit if now.power else min(limit, table_force(d, now.row, now.beyond, BATTERY_BRAKING))


@inlined
def loss_rate(d: Dynamics, speed: float, force: float) -> float:
    rows, columns = d.losses.shape
    row = min(speed * d.loss_rows_per_speed, rows - 1.0)
    column = min(max(force * d.loss_columns_per_force + columns // 2, 0.0), columns - 1.0)
    i, j = min(int(row), rows - 2), min(int(column), columns - 2)
    low = d.losses[i, j] + (column - j) * (d.losses[i, j + 1] - d.losses[i, j])
    high = d.losses[i + 1, j] + (column - j) * (d.losses[i + 1, j + 1] - d.losses[i + 1, j])
    return low + (row - i) * (high - low)


@inlined
def mean_conditions(d: Dynamics, first: int, position: float, travel: float, speed: float, power: float) -> Conditions:
    """The conditions over a stretch that starts in section `first`: gravity is the height gained over it."""
    here, end = d.sections[first], position + travel
    into = position - here.start
    force, drag = here.force + here.trend * (into + travel / 2), here.drag
    if end > d.sections[first + 1].start and travel > _SHORTEST_TRAVEL:
        there = d.sections[section_at(d, end)]
        onto = end - there.start
        work = there.work - here.work + onto * (there.force + there.trend * onto / 2)
        force = (work - into * (here.force + here.trend * into / 2)) / travel
        drag = (there.drag_sum - here.drag_sum + onto * there.drag - into * here.drag) / travel
    return conditions_on(d, force, drag, here.limit, speed, power)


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
        return min(max(d.mode_inputs[mode] + d.bias, d.lowest), d.highest)
    # A bias cannot push a cruising train over its limit, because speed protection holds it there.
    held = d.bias > 0 and speed + d.bias * d.ts * now.traction / d.inertia > now.limit
    return min(max(input_for(d, now, now.resistance) + (0.0 if held else d.bias), d.lowest), d.highest)


@inlined
def traction_at(d: Dynamics, now: Conditions, u: float) -> float:
    if u <= 0:
        return 0.0
    return now.traction * (_through_handles(d, now, u, False) if len(d.handles) > 2 else u)
