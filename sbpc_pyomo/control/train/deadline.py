"""What a train that is behind its timetable can still keep: its soonest arrival, and its passing windows."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...planners.switching_curve.planner import continuous_plan
from ...problem.goal import CLOSEST
from ...problem.refining import with_deadline
from ...problem.statement import Problem, State, sample_count, samples_covering
from ...rail.dynamics import ModelParameters
from ...rail.probes import fewest_steps
from .arrival import NEAR, lenient_dynamics
from .tuning import LATENESS

_MISS = 0.1  # seconds outside a window
_LONGEST_WAIT = 3600.0  # seconds: a train that needs longer than this beyond its whole running time is stuck
_MODE_ALLOWANCE = 0.015  # of the running time: modes cannot follow the limits as closely as the flat-out run


class Outlook(NamedTuple):
    """The train as a step plans for it."""

    state: State
    parameters: ModelParameters
    early: float  # seconds that the station stop will take longer than a plan's


def is_out_of_reach(problem: Problem, outlook: Outlook) -> bool:
    return (_soonest(problem, outlook) - problem.k_f) * problem.ts + outlook.early >= LATENESS.out_of_reach


def with_soonest_deadline(problem: Problem, outlook: Outlook, needs_room: bool) -> Problem:
    """A late train runs on to its stop: plan for the first time at which it can be there."""
    soonest, ts, k = _soonest(problem, outlook), problem.ts, outlook.state.k
    k_f = soonest + round(outlook.early / ts) + (samples_covering(LATENESS.out_of_reach, ts) if needs_room else -1)
    if problem.discrete and needs_room:
        k_f += math.ceil(_MODE_ALLOWANCE * (soonest - k))
    return with_deadline(problem, max(k_f, k + 2))


def with_reachable_windows(problem: Problem, outlook: Outlook) -> Problem:
    """Widen those for which even a continuous input is too late."""
    position = outlook.state.position
    if not any(point.position > position and point.latest < math.inf for point in problem.leg.passing):
        return problem
    plan = continuous_plan(
        replace(problem.at(outlook.state), parameters=outlook.parameters, goal=CLOSEST, additions=None)
    )
    points = []
    for point in problem.leg.passing:
        time = float(np.interp(point.position, plan.position, plan.time))
        is_missed = point.position > position and time > point.latest + _MISS
        points.append(replace(point, latest=time + LATENESS.out_of_reach) if is_missed else point)
    if tuple(points) == problem.leg.passing:
        return problem
    return replace(problem, leg=replace(problem.leg, passing=tuple(points)))


def _soonest(problem: Problem, outlook: Outlook) -> int:
    """The first step at which the train can be at its stop."""
    most, state = problem.k_f + sample_count(_LONGEST_WAIT, problem.ts), outlook.state
    near = 2 * problem.terminal.position_tolerance + NEAR / 2
    capped = replace(problem, parameters=outlook.parameters).derated()
    d = lenient_dynamics(capped, capped.parameters, beyond=0.0)
    return state.k + fewest_steps(d, state.position, state.speed, near, most)
