"""A real train in continuous time: its commands pass through a dead time, two lags and a jerk limit.

One roll-out serves the estimator, the safety filter, the station stop and the simulated train. Its state is a vector
that also holds the train's parameters, so that the estimator can treat them all alike.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit.decorators import Floats, helper, inlined, kernel
from ..jit.references import by_reference
from .modes import CRUISE
from .physics import (
    Conditions,
    Dynamics,
    conditions,
    electric_limit,
    input_for,
    is_accurate,
    mean_conditions,
    section_at,
    top_speed_in,
    traction_at,
)
from .powertrain import running_resistance
from .stepping import motion
from .train import Train

# The entries of the state. Forces are accelerations of the file's train.
(
    POSITION,
    SPEED,
    FORCE,  # traction less braking, after the jerk limit
    TRACTION,  # these two after their lags
    BRAKING,
    DISTURBANCE,  # a force that nothing else explains. It fades
    TRACTION_GAIN,
    BRAKE_GAIN,
    RESISTANCE_GAIN,
    POWER,  # the most that the supply gives, in W/kg
    BIAS,  # adds to the input
    NOISE,  # so does this, for the present sample alone
    SPREAD,  # the standard deviation of that noise, whose mean effect is not zero where the input saturates
    DELAY,  # seconds from a command to its first effect, with the driver's mean reaction
    REACTION,  # how much later than that the driver acts in the present mode
    RAMP,  # the inverse of the jerk limit
    LAG,  # the time constant of both forces
    BRAKE_LAG,  # and what the brake adds to it
    SCALE,  # the share by which the wheel's sensors read high
    OFFSET,  # the slowly changing error of the measured position
) = range(20)
SIZE = 20
# The columns of a table of commands, in which each row holds until the next.
TIME, MODE, INPUT, IS_PRESENT = range(4)  # the last is 1 for a command in the present mode, and else 0

FADING_SECONDS = 20.0  # of the disturbance: about a gust, or some hundred metres of a wrong gradient
_UNIFORM = math.sqrt(3) / 2  # the mean size of uniform noise, in standard deviations
_INSTANT = 1e-9  # seconds
_LONGEST = 3600.0  # seconds: a train that brakes for longer does not halt


class Watch(NamedTuple):
    """How a roll-out is stepped, and what it looks out for."""

    step: float  # seconds
    margin: float = 0.0  # metres by which each limit is widened at both ends
    first: float = -math.inf  # the time from which overspeed counts
    later: float = math.inf  # and from which it counts as lasting
    beyond: float = math.inf  # the place at which to give up


class Course(NamedTuple):
    overspeed: float  # negative under the limit
    lasting_overspeed: float
    end: float  # the last time at which the train moved
    traction_work: float  # these three in J/kg
    braking_work: float
    electric_work: float
    input: float  # integrated over the time


def nominal_state(train: Train) -> Floats:
    """At rest, and just as its file says."""
    state, speeds, drive = np.zeros(SIZE), np.linspace(0, 1.1 * train.max_speed, 2000), train.drive
    state[[TRACTION_GAIN, BRAKE_GAIN, RESISTANCE_GAIN]] = 1.0
    usable = speeds <= train.max_speed
    state[POWER] = (1 + 1e-3) * (speeds * train.traction.at(speeds))[usable].max() / train.inertia
    state[[DELAY, RAMP, BRAKE_LAG]] = drive.dead_time, 1 / drive.jerk_limit, drive.brake_lag
    return state


@helper
def _acting(d: Dynamics, s: Floats, now: Conditions, speed: float) -> Conditions:
    """The file's conditions, as this train meets them."""
    running = running_resistance(d.davis, speed, 0.0)
    resistance = now.resistance + (s[RESISTANCE_GAIN] - 1) * running - d.inertia * s[DISTURBANCE]
    traction = s[TRACTION_GAIN] * min(now.traction, d.inertia * s[POWER] / max(speed, 1e-9))
    return Conditions(resistance, traction, s[BRAKE_GAIN] * now.braking, now.limit, now.row, now.beyond, now.power)


@helper
def _ahead(d: Dynamics, s: Floats, acceleration: float, seconds: float) -> Conditions:
    """The conditions in the middle of the next seconds, which may be negative; for Euler's step, at their start."""
    position, speed = max(s[POSITION], 0.0), s[SPEED]
    if not is_accurate(d):
        return _acting(d, s, conditions(d, position, speed), speed)
    speed = max(speed + seconds * acceleration / 2, 0.0)
    first = max(min(position, position + seconds * speed), 0.0)
    section = section_at(d, first)
    power = 1.0 if first < d.sections[section].next_cut else 0.0
    return _acting(d, s, mean_conditions(d, section, first, abs(seconds) * speed, speed, power), speed)


@inlined
def _lagged(value: float, wanted: float, lag: float, seconds: float) -> tuple[float, float]:
    """The value after some seconds, and its mean over them."""
    if lag < _INSTANT:
        return wanted, wanted
    left = math.exp(-seconds / lag)
    return wanted + (value - wanted) * left, wanted + (value - wanted) * (1 - left) * lag / seconds


@helper
def _mean_force(d: Dynamics, s: Floats, now: Conditions, u: float, seconds: float) -> float:
    """Pass an input through the lags and the jerk limit."""
    low, high = max(u - _UNIFORM * s[SPREAD], -1.0), min(u + _UNIFORM * s[SPREAD], 1.0)
    low, high = min(low, 1.0), max(high, -1.0)
    traction = (traction_at(d, now, low) + traction_at(d, now, high)) / (2 * d.inertia)
    braking = now.braking * (max(-low, 0.0) + max(-high, 0.0)) / (2 * d.inertia)
    if not (now.power or now.traction):  # a breaker has no lag
        s[TRACTION], s[FORCE] = 0.0, min(s[FORCE], 0.0)
    lag = max(s[LAG], 0.0)
    s[TRACTION], traction = _lagged(s[TRACTION], traction, lag, seconds)
    s[BRAKING], braking = _lagged(s[BRAKING], braking, lag + max(s[BRAKE_LAG], 0.0), seconds)
    gap = traction - braking - s[FORCE]
    ramping = abs(gap) * max(s[RAMP], 0.0) / seconds  # the share of these seconds that closing the gap takes
    change = gap / max(ramping, 1.0)
    s[FORCE] += change
    return s[FORCE] - change * min(ramping, 1.0) / 2


@helper
def _overspeed(d: Dynamics, start: float, end: float, speed: float, after: float, margin: float) -> float:
    index, worst, way = section_at(d, max(start - margin, 0.0)), -np.inf, max(end - start, 1e-12)
    while d.sections[index].start - margin <= end:
        last = d.sections[index + 1].start
        for place in (max(d.sections[index].start - margin, start), min(last + margin, end)):
            passing = speed + (after - speed) * (place - start) / way
            worst = max(worst, passing - top_speed_in(d, index, min(place + margin, last)))
        index += 1
    return worst


@inlined
def _takes_effect(s: Floats, commands: Floats, row: int) -> float:
    if row == len(commands):
        return np.inf
    return commands[row, TIME] + max(s[DELAY] + s[REACTION] * commands[row, IS_PRESENT], 0.0)


@kernel
def roll_out(d: Dynamics, s: Floats, commands: Floats, time: float, end: float, watch: Watch) -> Course:
    """Move the state on from one time to another; or, if that is infinite, until the last command has halted it."""
    d = by_reference(d)
    s[SPEED] = max(s[SPEED], 0.0)
    row, acceleration, held_until, held_speed, given_up = 0, 0.0, time, 0.0, time + _LONGEST
    worst, lasting, pulled, braked, electric, applied = -np.inf, -np.inf, 0.0, 0.0, 0.0, 0.0
    now, moved = _ahead(d, s, 0.0, 0.0), time
    while time < min(end, given_up) - _INSTANT and s[POSITION] <= watch.beyond:
        while _takes_effect(s, commands, row) <= time + _INSTANT:
            row += 1
        seconds, speed = min(watch.step, end - time, _takes_effect(s, commands, row) - time), s[SPEED]
        if is_accurate(d) or time >= held_until - _INSTANT:
            if end == np.inf and row == len(commands) and speed == 0 and acceleration < 0:
                break
            now, held_speed = _ahead(d, s, acceleration, seconds), speed
            held_until = (math.floor(time / d.ts + 1e-6) + 1) * d.ts
        if not is_accurate(d):  # Euler's step holds the conditions and the speed for a sample
            seconds = min(seconds, held_until - time)
        u = commands[row - 1, INPUT] if row else 0.0
        if row and commands[row - 1, MODE] == CRUISE:
            u = input_for(d, now, now.resistance)
        u += s[BIAS] + s[NOISE] if row else 0.0
        force = _mean_force(d, s, now, u, seconds)
        # Until its first command, a standing train is held by its brake.
        acceleration = force - now.resistance / d.inertia if row or speed > 0 else 0.0
        after, moving = motion(speed, acceleration, seconds)
        run = seconds * moving * (speed + after) / 2
        travel = run if is_accurate(d) else seconds * held_speed
        if time + seconds > watch.first:
            excess = _overspeed(d, s[POSITION], s[POSITION] + travel, speed, after, watch.margin)
            worst, lasting = max(worst, excess), max(lasting, excess) if time >= watch.later else lasting
        pulled, braked = pulled + max(force, 0.0) * run, braked + max(-force, 0.0) * run
        electric += min(max(-force, 0.0), s[BRAKE_GAIN] * electric_limit(d, now) / d.inertia) * run
        applied += min(max(u, -1.0), 1.0) * seconds
        s[POSITION], s[SPEED] = s[POSITION] + travel, after
        s[DISTURBANCE] *= 1 - seconds / FADING_SECONDS
        time, moved = time + seconds, time + seconds * moving if run else moved
    return Course(worst, lasting, moved, pulled, braked, electric, applied)


@kernel
def roll_out_each(d: Dynamics, states: Floats, commands: Floats, time: float, end: float, watch: Watch) -> None:
    d = by_reference(d)
    for index in range(len(states)):
        roll_out(d, states[index], commands, time, end, watch)


@kernel
def coast_back(d: Dynamics, s: Floats, seconds: float, step: float) -> None:
    """Move the state back to where a coasting train would have been so many seconds before."""
    d = by_reference(d)
    count, acceleration = math.ceil(seconds / step), 0.0
    for _ in range(count):
        acceleration = -_ahead(d, s, acceleration, -seconds / count).resistance / d.inertia
        before = s[SPEED] - acceleration * seconds / count
        s[POSITION], s[SPEED] = s[POSITION] - (s[SPEED] + before) / 2 * seconds / count, max(before, 0.0)
