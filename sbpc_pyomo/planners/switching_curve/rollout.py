"""Drives by the switching curves, block by block, through the exact step and the safety filter."""

from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats, Ints, helper, inlined, kernel
from ...jit.references import by_reference
from ...rail.modes import NO_MODE
from ...rail.physics import Conditions, Dynamics, conditions, input_for, is_accurate
from ...rail.safety import FLOOR, greatest_safe
from ...rail.stepping import Step, passage, take_step
from .costate import Policy, force_at
from .mesh import Mesh

_HALVINGS = 18  # of an input, which then stops the train within a millimetre
_CORRECTIONS = 3  # of a block's input, each from where the last one led
_THERE = 0.004  # metres, and m/s
_UNDER_LIMIT = 1e-4  # m/s


class Course(NamedTuple):
    position: float
    speed: float
    edges: Ints  # of the blocks, and of some more after the deadline
    k_f: int
    end_speed: float
    promptness: float  # from 0 for the early roof to 1 for the late one


class Outcome(NamedTuple):
    arrival: float  # the time at the stop, after the deadline if need be
    arrival_cost: float
    position: float  # these three at the deadline
    speed: float
    cost: float


@inlined
def _cell(places: Floats, position: float) -> int:
    low, high = 0, len(places) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if places[middle] <= position else (low, middle)
    return low


@inlined
def _share(places: Floats, cell: int, position: float) -> float:
    return min((position - places[cell]) / (places[cell + 1] - places[cell]), 1.0)


@inlined
def _between(first: float, last: float, share: float) -> float:
    return first + share * (last - first)


@helper
def _force(
    d: Dynamics,
    mesh: Mesh,
    policy: Policy,
    course: Course,
    now: Conditions,
    cap: float,
    end: float,
    idle: float,
    push: float,
) -> float:
    """The force for a block that ends at `end` with the speed `idle` + `push` × force."""
    nodes, grid = mesh.cells.nodes, mesh.grid
    cell, fine = _cell(nodes, end), _cell(grid, end)
    share, fine_share = _share(nodes, cell, end), _share(grid, fine, end)
    force = low = force_at(d, now, mesh.shares[0])
    speed = 0.0
    for segment in range(len(mesh.shares) - 1):
        high = force_at(d, now, mesh.shares[segment + 1])
        speed = (2 * _between(policy.curves[cell, segment], policy.curves[cell + 1, segment], share)) ** 0.5
        force += min(max((speed - idle) / push - low, 0.0), high - low)
        low = high
    if now.resistance > 0:
        force = max(force, (min(FLOOR, cap) - idle) / push)
    early = _between(mesh.early_roof[fine], mesh.early_roof[fine + 1], fine_share)
    late = _between(mesh.late_roof[fine], mesh.late_roof[fine + 1], fine_share)
    roof = (2 * _between(early, late, course.promptness)) ** 0.5 - _UNDER_LIMIT
    # The cap yields to the last curve, which is above it only in a run-up for what lies ahead.
    force = min(force, (min(roof, max(cap, speed)) - idle) / push)
    return min(max(force, d.lowest * now.braking), low)


@helper
def _input(
    d: Dynamics, mesh: Mesh, policy: Policy, course: Course, position: float, speed: float, samples: int
) -> float:
    """The input that ends a block on the curves."""
    now, seconds = conditions(d, position, speed), samples * d.ts
    cap, push = policy.caps[_cell(mesh.cells.nodes, position)], seconds / d.inertia
    end, idle, force, u = position + seconds * speed, speed - push * now.resistance, np.inf, 0.0
    for correction in range(_CORRECTIONS + 1):
        before, force = force, _force(d, mesh, policy, course, now, cap, end, idle, push)
        if abs(force - before) * push < 1e-7:
            break
        u = d.highest if force >= d.highest * now.traction > 0 else input_for(d, now, force)
        end, after = position, speed
        for _ in range(samples if correction < _CORRECTIONS else 0):
            step = take_step(d, end, after, NO_MODE, u)
            end, after = step.position, step.speed
        idle = after - push * force if after > 0 else idle
    return u


@inlined
def _arrival(d: Dynamics, course: Course, position: float, speed: float, step: Step) -> float:
    """The share of a step after which the train is there; negative if it is not."""
    if course.end_speed > 0:
        return passage(d, position, speed, step, d.stop_at)[0] if position < d.stop_at <= step.position else -1.0
    if step.speed > _THERE or step.position < d.stop_at - _THERE:
        return -1.0
    now = conditions(d, position, speed)
    return speed * d.inertia / max(now.resistance - d.lowest * now.braking, 1e-9) / d.ts


@inlined
def _is_last_step(d: Dynamics, course: Course, position: float, speed: float) -> bool:
    """Whether Euler's step reaches the stop, which it then does whatever the input."""
    return course.end_speed == 0 and not is_accurate(d) and position + d.ts * speed >= d.stop_at - _THERE


@kernel
def roll_out(d: Dynamics, mesh: Mesh, policy: Policy, course: Course, inputs: Floats, passed: Floats) -> Outcome:
    """Fill `inputs` for the blocks before the deadline, and `passed` with the time and speed at each passing point."""
    d, mesh, policy, course = by_reference(d), by_reference(mesh), by_reference(policy), by_reference(course)
    position, speed, cost, brakes_until = course.position, course.speed, 0.0, 0
    arrival, arrival_cost, due = np.inf, 0.0, (position, speed, cost)
    for block in range(len(course.edges) - 1):
        k, samples = course.edges[block], course.edges[block + 1] - course.edges[block]
        if arrival < np.inf and k >= course.k_f:
            break
        if arrival < np.inf and course.end_speed == 0:
            u = 0.0 if speed == 0 and conditions(d, position, speed).resistance >= 0 else d.lowest
        elif k + samples <= brakes_until or _is_last_step(d, course, position, speed):
            u = d.lowest
        else:
            wished = _input(d, mesh, policy, course, position, speed, samples)
            u, fault = greatest_safe(d, position, speed, wished, samples, _HALVINGS)
            brakes_until = k + fault
        for j in range(samples):
            step = take_step(d, position, speed, NO_MODE, u)
            cost += step.cost
            for index in range(len(d.passing)):
                if position <= d.passing[index].position < step.position:
                    share, passed[index, 1] = passage(d, position, speed, step, d.passing[index].position)
                    passed[index, 0] = (k + j + share) * d.ts
            there = _arrival(d, course, position, speed, step)
            if there >= 0 and arrival == np.inf:
                arrival, arrival_cost = (k + j + there) * d.ts, cost
            position, speed = step.position, step.speed
        if k < course.k_f:
            inputs[block], due = u, (position, speed, cost)
    # What the train has not reached by now is timed at its present speed.
    now, pace = course.edges[-1] * d.ts, max(speed, 1e-3)
    for index in range(len(d.passing)):
        if d.passing[index].position >= position:
            passed[index, 0], passed[index, 1] = now + (d.passing[index].position - position) / pace, 0.0
    if arrival == np.inf:
        arrival, arrival_cost = now + abs(d.stop_at - position) / pace, np.inf
    return Outcome(arrival, arrival_cost, due[0], due[1], due[2])
