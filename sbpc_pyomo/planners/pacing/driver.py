"""The safety filter: follows the zones, with one partial input at each switch, and brakes as late as it can."""

from typing import NamedTuple

import numpy as np

from ...rail.compiled import Floats, Ints, helper, inlined, integer, kernel
from ...rail.modes import NO_MODE
from ...rail.physics import Conditions, Dynamics, conditions, input_for, is_accurate, section_at
from ...rail.safety import FLOOR, greatest_safe
from ...rail.stepping import Step, passage, take_step

# A zone's columns. In it the train pulls if it is slower than LOW, brakes if it is faster than HIGH, and else coasts.
# It uses no more force than MOST. Where zones overlap, the last one holds.
START, END, LOW, HIGH, MOST = range(5)
# A mark's columns: the state at the start of a block, the block's input, and the step until which it must brake.
POSITION, SPEED, COST, INPUT, BRAKING = range(5)
EVERYWHERE = 1e9  # metres
_HALVINGS = integer(18)  # of an input, which then stops the train within a millimetre
_THERE = 0.004  # metres, and m/s
_UNDER_LIMIT = 1e-4  # m/s


def zone(start: float, end: float, low: float, high: float = np.inf, most: float = np.inf) -> list[float]:
    return [start, end, low, high, most]


class Course(NamedTuple):
    edges: Ints  # of the blocks, and of some more after the deadline
    blocks: int  # before the deadline
    end_speed: float


class Band(NamedTuple):
    low: float
    high: float
    most: float
    until: float


@helper
def _band_at(zones: Floats, place: float) -> Band:
    low, high, most, until = 0.0, np.inf, np.inf, np.inf
    for row in range(len(zones)):
        if zones[row, START] <= place < zones[row, END]:
            low, high, most, until = zones[row, LOW], zones[row, HIGH], zones[row, MOST], zones[row, END]
        elif place < zones[row, START] < zones[row, END]:
            until = min(until, zones[row, START])
    return Band(low, high, most, until)


@inlined
def _force(d: Dynamics, now: Conditions, band: Band, top: float, speed: float, seconds: float) -> float:
    """What keeps the speed in the band, and under `top`, for so long."""
    high = min(band.high, top)
    low = min(max(band.low, FLOOR if now.resistance > 0 else 0.0), high)
    pull = now.resistance + d.inertia * (low - speed) / seconds
    if pull > 0:
        return min(pull, now.traction * d.highest, band.most)
    to_band = max(now.resistance + d.inertia * (band.high - speed) / seconds, -band.most)
    return max(min(to_band, now.resistance + d.inertia * (top - speed) / seconds, 0.0), now.braking * d.lowest)


@inlined
def _wished_input(
    d: Dynamics, zones: Floats, band: Band, position: float, speed: float, seconds: float
) -> tuple[float, Band]:
    """The input with the mean force of the zones that a block runs through, and the last of them."""
    now, section = conditions(d, position, speed), section_at(d, position)
    # Near a change of limit, the protection finds the greatest input. Elsewhere this is far quicker.
    steady = d.sections[section_at(d, position + (speed + seconds) * seconds)].limit == d.sections[section].limit
    top = now.limit - _UNDER_LIMIT if steady else np.inf
    place = position if is_accurate(d) else position + d.ts * speed / 2
    left, impulse = seconds, 0.0
    while True:
        if place >= band.until:
            band = _band_at(zones, place)
        force = _force(d, now, band, top, speed, left)
        acceleration, way = (force - now.resistance) / d.inertia, band.until - place
        if way >= left * (speed + max(speed + acceleration * left, 0.0)) / 2:
            return input_for(d, now, (impulse + force * left) / seconds), band
        after = max(speed**2 + 2 * acceleration * way, 0.0) ** 0.5
        spent = min(2 * way / (speed + after), 0.999999 * left)
        place, speed, left, impulse = band.until, after, left - spent, impulse + force * spent


@kernel
def drive(d: Dynamics, course: Course, zones: Floats, first: int, marks: Floats, passed: Floats) -> tuple[float, float]:
    """Fill `marks` from block `first` on, and `passed` with the time and speed at each passing point on the way.

    Returns the time and cost at which the train reaches `d.stop_at`, after the deadline if need be.
    """
    position, speed, cost, braking = (
        marks[first, POSITION],
        marks[first, SPEED],
        marks[first, COST],
        marks[first, BRAKING],
    )
    band, arrival, total = Band(0.0, 0.0, 0.0, -np.inf), np.inf, cost
    for block in range(first, len(course.edges) - 1):
        k, samples = course.edges[block], course.edges[block + 1] - course.edges[block]
        if arrival < np.inf and course.end_speed == 0:
            u = 0.0 if speed == 0 and conditions(d, position, speed).resistance >= 0 else d.lowest
        elif k + samples <= braking:
            u = d.lowest
        else:
            wished, band = _wished_input(d, zones, band, position, speed, samples * d.ts)
            u, fault = greatest_safe(d, position, speed, wished, samples, _HALVINGS)
            braking = k + fault
        for j in range(samples):
            step = take_step(d, position, speed, NO_MODE, u)
            cost += step.cost
            for index in range(len(d.passing)):
                if position <= d.passing[index].position < step.position:
                    share, passed[index, 1] = passage(d, position, speed, step, d.passing[index].position)
                    passed[index, 0] = (k + j + share) * d.ts
            there = _arrival(d, course, position, speed, step)
            if there >= 0 and arrival == np.inf:
                arrival, total = (k + j + there) * d.ts, cost
            position, speed = step.position, step.speed
        if block < course.blocks:
            marks[block, INPUT], after = u, marks[block + 1]
            after[POSITION], after[SPEED], after[COST], after[BRAKING] = position, speed, cost, braking
        if arrival < np.inf and block + 1 >= course.blocks:
            break
    if arrival == np.inf:
        return course.edges[-1] * d.ts + (d.stop_at - position) / max(speed, FLOOR), cost
    return arrival, total


@inlined
def _arrival(d: Dynamics, course: Course, position: float, speed: float, step: Step) -> float:
    """The share of a step after which the train is there; negative if it is not."""
    if course.end_speed > 0:
        return passage(d, position, speed, step, d.stop_at)[0] if position < d.stop_at <= step.position else -1.0
    if step.speed > _THERE or step.position < d.stop_at - _THERE:
        return -1.0
    now = conditions(d, position, speed)
    return min(speed * d.inertia / max(now.resistance - d.lowest * now.braking, 1e-9) / d.ts, 1.0)
