"""A box that holds every state to which a mode leads from a box of states, and the least that this can cost."""

from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats, helper, inlined
from ...rail.modes import CRUISE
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

_PAD = 1e-10  # m/s², for rounding
_SOLVED_PAD = 1e-5  # and for the accurate step's own tolerance


class Box(NamedTuple):
    x0: float
    x1: float
    v0: float
    v1: float
    cost: float  # infinite if no state in it is valid


class Slopes(NamedTuple):
    """Bounds on how fast forces over M change with speed."""

    by_row: Floats  # of the force table: a column for braking, electric braking and traction
    steepest: float  # of the net acceleration, anywhere
    most_acceleration: float


def slopes_of(d: Dynamics) -> Slopes:
    sizes = np.abs(d.force_slopes) / d.inertia
    by_row = sizes[:, : TRACTION + 1].copy()
    if len(d.handles) > 2:  # a handle's share of the traction changes with speed too
        by_row[:, TRACTION] += sizes[:, TRACTION] + sizes[:, TRACTION + 1 :].max(axis=1)
    rows = d.sections[:-1]
    drag = resistance_slope(d.davis, 2 * rows["limit"].max(), rows["drag"].max()) / d.inertia
    least = np.append(rows["force"], rows["force"][:-1] + rows["trend"][:-1] * np.diff(rows["start"])).min()
    return Slopes(by_row, float(by_row.max() + drag), float(d.forces.max() + max(-least, 0.0)) / d.inertia)


@inlined
def _track_range(d: Dynamics, first: float, last: float) -> tuple[float, float, float, float]:
    """The least and the most of the track's force, and of its drag."""
    least, most, least_drag, most_drag = np.inf, -np.inf, np.inf, -np.inf
    for index in range(section_at(d, first), section_at(d, last) + 1):
        here = d.sections[index]
        for place in (max(first, here.start), min(last, d.sections[index + 1].start)):
            force = here.force + here.trend * (place - here.start)
            least, most = min(least, force), max(most, force)
        least_drag, most_drag = min(least_drag, here.drag), max(most_drag, here.drag)
    return least, most, least_drag, most_drag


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
def _enclosed_step(d: Dynamics, slopes: Slopes, box: Box, mode: int) -> Box:
    """Takes the step from the centre, and bounds how far any other state's acceleration is from that one's."""
    x, v, across, up = (box.x0 + box.x1) / 2, (box.v0 + box.v1) / 2, (box.x1 - box.x0) / 2, (box.v1 - box.v0) / 2
    ts, felt, travel, reach, fastest = d.ts, v, 0.0, 0.0, box.v1
    if is_accurate(d):
        step, fastest = take_step(d, x, v, mode, 0.0), box.v1 + ts * slopes.most_acceleration / 2
        felt, travel, reach = (v + step.speed) / 2, step.position - x, ts * fastest
        now = mean_conditions(d, section_at(d, x), x, travel, felt, 1.0)
    else:
        now = conditions(d, x, v)
    u = mode_input(d, now, felt, mode)
    traction, braking = traction_at(d, now, u) / d.inertia, now.braking * max(-u, 0.0) / d.inertia
    least, most, least_drag, most_drag = _track_range(d, box.x0, box.x1 + reach)
    tunnels = (most_drag - least_drag) * fastest**2 / d.inertia
    swing = up  # of the speed at which the forces are taken
    if is_accurate(d):
        whole = (most - least) / d.inertia + tunnels
        change = (slopes.steepest * up + whole + _SOLVED_PAD) / (1 - slopes.steepest * ts / 2)
        for _ in range(2):  # a bound on the change of acceleration gives a tighter one
            lighter = whole * min((across + ts * up + ts**2 * change / 2) / max(travel, 1e-12), 1.0) + _SOLVED_PAD
            change = (slopes.steepest * up + lighter) / (1 - slopes.steepest * ts / 2)
        heavier, swing = lighter, up + ts * change / 2
    else:
        here = d.sections[section_at(d, x)]
        force = here.force + here.trend * (x - here.start)
        lighter, heavier = (force - least) / d.inertia + tunnels, (most - force) / d.inertia + tunnels
    drag = swing * resistance_slope(d.davis, fastest, most_drag) / d.inertia + _PAD
    lighter, heavier = lighter + drag, heavier + drag  # by how much the resistance may differ
    may_brake, pulls, brakes = mode == CRUISE or u < 0, 0.0, 0.0
    if mode == CRUISE or u > 0:
        pulls = swing * _table_slope(d, slopes, now.row, felt - swing, felt + swing, TRACTION)
    if may_brake:
        brakes = swing * _table_slope(d, slopes, now.row, felt - swing, felt + swing, BRAKING)
    acceleration = traction - braking - now.resistance / d.inertia
    low, high = acceleration - heavier - pulls - brakes, acceleration + lighter + pulls + brakes
    room = 2 * max(lighter, heavier) + pulls + brakes
    weakest, strongest = d.lowest * now.braking / d.inertia, traction_at(d, now, d.highest) / d.inertia
    if mode == CRUISE and weakest + room < now.resistance / d.inertia < strongest - room:
        low, high, pulls = -_PAD, _PAD, 0.0  # it holds every speed in the box
    (v0, least_moving), (v1, most_moving) = motion(box.v0, low, ts), motion(box.v1, high, ts)
    if is_accurate(d):
        x0, x1 = box.x0 + ts * least_moving * (box.v0 + v0) / 2, box.x1 + ts * most_moving * (box.v1 + v1) / 2
    else:
        x0, x1, least_moving = box.x0 + ts * box.v0, box.x1 + ts * box.v1, 1.0
    follows = mode == CRUISE or d.max_acceleration < np.inf  # the traction follows the resistance
    pulled = max(traction - pulls - (lighter if follows else 0.0), 0.0)
    cost = pulled * least_moving * (d.start_weight * box.v0 + d.end_weight * v0)
    if d.regeneration_weight and may_brake:
        electric = table_force(d, now.row, now.beyond, ELECTRIC) / d.inertia
        electric += swing * _table_slope(d, slopes, now.row, felt - swing, felt + swing, ELECTRIC)
        cost -= d.regeneration_weight * min(braking + brakes + max(lighter, heavier), electric) * (box.v1 + v1)
    return Box(x0, x1, v0, v1, box.cost + d.inertia * cost)


@helper
def enclosed(d: Dynamics, slopes: Slopes, box: Box, mode: int, samples: int) -> Box:
    """After some samples in a mode, without the states that are over a limit or beyond the stop."""
    for _ in range(samples):
        box = _enclosed_step(d, slopes, box, mode)
        if box.x0 > d.stop_at:
            return Box(0.0, 0.0, 0.0, 0.0, np.inf)
        last, limit = min(box.x1, d.stop_at), 0.0
        for index in range(section_at(d, box.x0), section_at(d, last) + 1):
            limit = max(limit, d.sections[index].limit + SPEED_TOLERANCE)
        if box.v0 > limit:
            return Box(0.0, 0.0, 0.0, 0.0, np.inf)
        box = Box(box.x0, last, box.v0, min(box.v1, limit), box.cost)
    return box
