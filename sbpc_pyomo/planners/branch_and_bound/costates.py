"""A plane for each sample that lies about along the cost to go. The grids hold reduced costs: the rest of it.

A grid takes each cell at its best state, so at every edge a bound gains the cell's width times the slope of what it
holds. Any planes leave it a true bound, since they cancel along a plan, and good ones take most of that gain away.
"""

import numpy as np

from ...jit.decorators import Floats, inlined
from ...problem.plan import Trajectory
from ...problem.statement import Problem
from ..switching_curve.planner import time_price

HEIGHT, BY_POSITION, BY_SPEED = range(3)  # the columns


def costate_planes(problem: Problem, run: Trajectory) -> Floats:
    """By the maximum principle along a run: speed is worth what it saves in traction, and in time."""
    d, speed = problem.dynamics, run.speed
    braking = int(np.flatnonzero(run.inputs >= 0)[:-1].max(initial=-1)) + 1
    weight, regained = d.inertia * (d.start_weight + d.end_weight) / d.ts, 2 * d.inertia * d.regeneration_weight / d.ts
    by_position = -time_price(problem) / max(float(speed[braking]), 1.0)
    # Where the final braking begins, more speed only adds to what is regenerated.
    by_speed = -regained * speed[braking] - by_position * d.ts * (np.arange(len(speed)) - braking)
    for j in reversed(range(braking)):
        wanted = by_speed[j + 1] + d.ts * (by_position + weight * run.traction[j] / d.inertia)
        # Until the traction ends for good, it can buy more speed for its own cost.
        by_speed[j] = wanted if run.inputs[j] > 0.9 else max(wanted, -weight * speed[j])
    slopes = np.column_stack([np.full(len(speed), by_position), by_speed])
    return np.column_stack([-(slopes * run.table[:2].T).sum(axis=1), slopes])


@inlined
def least_product(factor: float, low: float, high: float) -> float:
    return factor * (low if factor > 0 else high)


@inlined
def plane_range(planes: Floats, sample: int, x0: float, x1: float, v0: float, v1: float) -> tuple[float, float]:
    """The least and the most of a sample's plane over a box."""
    height, by_position, by_speed = planes[sample, HEIGHT], planes[sample, BY_POSITION], planes[sample, BY_SPEED]
    least = height + least_product(by_position, x0, x1) + least_product(by_speed, v0, v1)
    return least, least + abs(by_position) * (x1 - x0) + abs(by_speed) * (v1 - v0)
