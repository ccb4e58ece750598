"""A box that holds every state to which a mode leads from a box of states, and the least that this can cost."""

from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats, helper, inlined
from ...rail.modes import COAST, CRUISE, NO_MODE
from ...rail.physics import (
    BRAKING,
    ELECTRIC,
    TRACTION,
    Dynamics,
    conditions,
    is_accurate,
    mean_conditions,
    mode_input,
    section_at,
    table_force,
    traction_at,
)
from ...rail.powertrain import resistance_slope
from ...rail.safety import SPEED_TOLERANCE
from ...rail.stepping import motion, take_step
from .costates import BY_POSITION, BY_SPEED, HEIGHT, least_product

_PAD = 1e-10  # m/s², for rounding
_SOLVED_PAD = 1e-5  # and for the accurate step's own tolerance


class Box(NamedTuple):
    x0: float
    x1: float
    v0: float
    v1: float
    cost: float  # reduced by the planes; infinite if no state in it is valid


class Control(NamedTuple):
    """A mode; or with `NO_MODE`, braking at any input within the spread of u."""

    mode: int
    u: float
    spread: float


class Slopes(NamedTuple):
    """Bounds on how fast forces over M change with speed."""

    by_row: Floats  # of the force table: a column for braking, electric braking and traction
    steepest: float  # of the net acceleration, anywhere
    most_acceleration: float
    most_braking: float
    gain: float  # the most by which the model's parameters scale a force, and at least 1


def slopes_of(d: Dynamics) -> Slopes:
    gain = max(d.traction_gain, d.brake_gain, d.resistance_gain, 1.0)
    sizes = gain * np.abs(d.force_slopes) / d.inertia
    by_row = sizes[:, : TRACTION + 1].copy()
    if len(d.handles) > 2:  # a handle's share of the traction changes with speed too
        by_row[:, TRACTION] += sizes[:, TRACTION] + sizes[:, TRACTION + 1 :].max(axis=1)
    rows = d.sections[:-1]
    drag = gain * resistance_slope(d.davis, 2 * rows["limit"].max(), rows["drag"].max()) / d.inertia
    least = np.append(rows["force"], rows["force"][:-1] + rows["trend"][:-1] * np.diff(rows["start"])).min()
    most = (gain * d.forces.max() + max(-least, 0.0)) / d.inertia
    braking = gain * min(d.forces[:, BRAKING].max() / d.inertia, d.max_deceleration - least / d.inertia)
    return Slopes(by_row, float(by_row.max() + drag), float(most), float(braking), gain)


@inlined
def _track_range(d: Dynamics, first: float, last: float) -> tuple[float, float, float, float, float]:
    """The least and the most of the track's force, and of its drag; and the lowest limit."""
    least, most, least_drag, most_drag, limit = np.inf, -np.inf, np.inf, -np.inf, np.inf
    for index in range(section_at(d, first), section_at(d, last) + 1):
        here = d.sections[index]
        for place in (max(first, here.start), min(last, d.sections[index + 1].start)):
            force = here.force + here.trend * (place - here.start)
            least, most = min(least, force), max(most, force)
        least_drag, most_drag, limit = min(least_drag, here.drag), max(most_drag, here.drag), min(limit, here.limit)
    return least, most, least_drag, most_drag, limit


@inlined
def _table_slope(d: Dynamics, slopes: Slopes, row: int, slow: float, fast: float, column: int) -> float:
    while row > 0 and d.speeds[row] > slow:
        row -= 1
    steepest = slopes.by_row[row, column]
    while d.speeds[row + 1] < fast:
        row += 1
        steepest = max(steepest, slopes.by_row[row, column])
    return steepest


@inlined
def _least_reduced_cost(
    d: Dynamics, planes: Floats, at: int, box: Box, traction: float, pulls: float, low: float, high: float
) -> float:
    """The cost of a step and the next plane, less this one. That is linear in the state and in the acceleration.

    The traction may differ by `pulls`, which changes the cost and the acceleration together. Beside that, the
    acceleration lies between `low` and `high`. The planes fall along the track, so a halt can only add to it.
    """
    by_position, by_speed, weight = planes[at + 1, BY_POSITION], planes[at + 1, BY_SPEED], d.start_weight + d.end_weight
    of_speed = by_speed + d.ts * by_position - planes[at, BY_SPEED] + d.inertia * traction * weight
    of_acceleration = d.ts * (by_speed + d.inertia * traction * d.end_weight + is_accurate(d) * d.ts * by_position / 2)
    slowest, fastest = box.v0 + d.ts * min(low - pulls, 0.0), box.v1 + d.ts * max(high + pulls, 0.0)
    of_traction = max(-of_acceleration - d.inertia * weight * slowest, of_acceleration + d.inertia * weight * fastest)
    cost = (
        planes[at + 1, HEIGHT]
        - planes[at, HEIGHT]
        + least_product(by_position - planes[at, BY_POSITION], box.x0, box.x1)
    )
    return (
        cost + least_product(of_speed, box.v0, box.v1) + least_product(of_acceleration, low, high) - pulls * of_traction
    )


@inlined
def _enclosed_step(d: Dynamics, slopes: Slopes, planes: Floats, at: int, box: Box, control: Control) -> Box:
    """Takes the step from the centre, and bounds how far any other state's acceleration is from that one's."""
    mode, given, spread = control
    x, v, across, up = (box.x0 + box.x1) / 2, (box.v0 + box.v1) / 2, (box.x1 - box.x0) / 2, (box.v1 - box.v0) / 2
    ts, felt, travel, reach, fastest = d.ts, v, 0.0, 0.0, box.v1
    if is_accurate(d):
        step, fastest = take_step(d, x, v, mode, given), box.v1 + ts * slopes.most_acceleration / 2
        felt, travel, reach = (v + step.speed) / 2, step.position - x, ts * fastest
        now = mean_conditions(d, section_at(d, x), x, travel, felt, 1.0)
    else:
        now = conditions(d, x, v)
    u = given if mode == NO_MODE else mode_input(d, now, v, mode)
    traction, braking = traction_at(d, now, u) / d.inertia, now.braking * max(-u, 0.0) / d.inertia
    least, most, least_drag, most_drag, limit = _track_range(d, box.x0, box.x1 + reach)
    tunnels = slopes.gain * (most_drag - least_drag) * fastest**2 / d.inertia
    strongest_force, unsure = max(now.traction, now.braking), spread * slopes.most_braking
    # Under a bias, a cruise meets a change of the resistance with the other force, and loses the bias near a limit.
    follows = strongest_force / max(min(now.traction, now.braking), 1.0) if mode == CRUISE and d.bias else 1.0
    if mode == CRUISE and d.bias > 0 and box.v1 + d.bias * ts * slopes.most_acceleration > limit:
        unsure = d.bias * strongest_force / d.inertia
    swing = up  # of the speed at which the forces are taken
    if is_accurate(d):
        whole, unsure = follows * ((most - least) / d.inertia + tunnels), unsure + _SOLVED_PAD
        change = (slopes.steepest * up + whole + unsure) / (1 - slopes.steepest * ts / 2)
        for _ in range(2):  # a bound on the change of acceleration gives a tighter one
            lighter = whole * min((across + ts * up + ts**2 * change / 2) / max(travel, 1e-12), 1.0) + unsure
            change = (slopes.steepest * up + lighter) / (1 - slopes.steepest * ts / 2)
        heavier, swing = lighter, up + ts * change / 2
    else:
        here = d.sections[section_at(d, x)]
        force = here.force + here.trend * (x - here.start)
        lighter = follows * ((force - least) / d.inertia + tunnels) + unsure
        heavier = follows * ((most - force) / d.inertia + tunnels) + unsure
        if slopes.gain > 1 or d.bias or d.jitter:  # a force that follows the resistance may then outdo its change
            lighter = heavier = max(lighter, heavier)
    drag = follows * slopes.gain * swing * resistance_slope(d.davis, fastest, most_drag) / d.inertia + _PAD
    lighter, heavier = lighter + drag, heavier + drag  # by how much the resistance may differ
    is_mixed = mode == CRUISE or (mode == COAST and d.jitter > 0)  # its input depends on the state
    may_brake, pulls, brakes = is_mixed or u < 0, 0.0, 0.0
    if is_mixed or u > 0:
        pulls = swing * _table_slope(d, slopes, now.row, felt - swing, felt + swing, TRACTION)
    if may_brake:
        brakes = swing * _table_slope(d, slopes, now.row, felt - swing, felt + swing, BRAKING)
    acceleration = traction - braking - now.resistance / d.inertia
    low, high = acceleration - heavier - pulls - brakes, acceleration + lighter + pulls + brakes
    room = 2 * max(lighter, heavier) + pulls + brakes
    weakest, strongest = d.lowest * now.braking / d.inertia, traction_at(d, now, d.highest) / d.inertia
    if mode == CRUISE and not d.bias and weakest + room < now.resistance / d.inertia < strongest - room:
        low, high, pulls = -_PAD, _PAD, 0.0  # it holds every speed in the box
    (v0, least_moving), (v1, most_moving) = motion(box.v0, low, ts), motion(box.v1, high, ts)
    if is_accurate(d):
        x0, x1 = box.x0 + ts * least_moving * (box.v0 + v0) / 2, box.x1 + ts * most_moving * (box.v1 + v1) / 2
    else:
        x0, x1 = box.x0 + ts * box.v0, box.x1 + ts * box.v1
    is_tied = is_mixed or d.max_acceleration < np.inf  # the traction follows the resistance
    pulled = max(traction - d.jitter * brakes - (slopes.gain * max(lighter, heavier) if is_tied else 0.0), 0.0)
    regained = 0.0
    if d.regeneration_weight and may_brake:
        electric = table_force(d, now.row, now.beyond, ELECTRIC) / d.inertia
        electric += swing * _table_slope(d, slopes, now.row, felt - swing, felt + swing, ELECTRIC)
        most_braking = braking + brakes + d.jitter * pulls + slopes.gain * max(lighter, heavier)
        regained = d.inertia * d.regeneration_weight * min(most_braking, electric) * (box.v1 + v1)
    if box.v0 + ts * low < 0:  # a train may halt, which ends its acceleration and its traction
        cost = _least_reduced_cost(d, planes, at, box, 0.0, 0.0, max(low, -box.v1 / ts), max(high, -box.v0 / ts))
    elif is_mixed or u <= 0:
        cost = _least_reduced_cost(d, planes, at, box, max(pulled - pulls, 0.0), 0.0, low, high)
    else:
        cost = _least_reduced_cost(d, planes, at, box, pulled, pulls, low + pulls, high - pulls)
    return Box(x0, x1, v0, v1, box.cost + cost - regained)


@helper
def enclosed(d: Dynamics, slopes: Slopes, planes: Floats, first: int, end: int, box: Box, control: Control) -> Box:
    """From one sample of the plan to another, without the states that are over a limit or beyond the stop."""
    for at in range(first, end):
        box = _enclosed_step(d, slopes, planes, at, box, control)
        if box.x0 > d.stop_at:
            return Box(0.0, 0.0, 0.0, 0.0, np.inf)
        last, limit = min(box.x1, d.stop_at), 0.0
        for index in range(section_at(d, box.x0), section_at(d, last) + 1):
            limit = max(limit, d.sections[index].limit + SPEED_TOLERANCE)
        if box.v0 > limit:
            return Box(0.0, 0.0, 0.0, 0.0, np.inf)
        box = Box(box.x0, last, box.v0, min(box.v1, limit), box.cost)
    return box
