"""Ipopt on stages with fixed ends: for a long leg, whose samples would make a large model that needs many passes."""

import math

import numpy as np

from ...formulation.staged.stage_instance import StagedInstance, Stages
from ...problem.plan import Plan
from ...problem.statement import Problem
from ...rail.compiled import Floats
from ...solvers.discovery import Installed
from ...solvers.result import Result
from ..base import Countdown

LONG = 250  # steps from which stages are worth it
_PACES = (1.0, 12.0)  # seconds: the shortest stage and the longest
_STEADY_STAGES = 70  # about so many fill a leg, beside those in which the speed changes
_SPEED_STEP = 1.5  # m/s that a stage may gain or lose
_NEAR_BRAKING = 3.0  # seconds: a stage's length where braking begins
_APART = 0.3  # seconds between ends
_SLOWEST, _SLOW_SHARE = 1.0, 0.05  # m/s: a run that is slower for this share of its time is no fit reference
_NEAR = 5.0  # metres of terminal distance
_STRETCH = 4.0  # times its reference: the most, and the least, that a stage may last
# The start is good, so the barrier begins small, and the point is not pushed far from its bounds.
_OPTIONS = {"mu_init": 1e-2, "mu_strategy": "monotone", "bound_push": 1e-3, "bound_frac": 1e-3, "tol": 1e-5}


def suits(problem: Problem, reference: Plan) -> bool:
    """Stages cannot hold a user's constraints, blocks that the user chose, or a halt."""
    is_plain = problem.objective != "paper" and problem.blocking.scheme == "refined" and not problem.additions
    moving = reference.speed[: int(np.flatnonzero(reference.speed > 0).max(initial=0))]
    is_brisk = len(moving) > LONG and float(np.mean(moving < _SLOWEST)) < _SLOW_SHARE and not reference.restarts
    return (
        is_plain and is_brisk and math.isinf(problem.goal.omega) and reference.admissible and reference.distance < _NEAR
    )


def solve_in_distance(
    problem: Problem, reference: Plan, installed: Installed, verbose: bool, clock: Countdown
) -> tuple[StagedInstance, Result]:
    stages = _stages(problem, reference)
    instance = StagedInstance(problem, stages, False, _windows(problem, stages))
    instance.load(stages)
    _confine(instance, stages)
    return instance, installed.attach(instance.model, verbose, _OPTIONS).solve(clock.limit())


def _stages(problem: Problem, run: Plan) -> Stages:
    """Short where the speed changes quickly, with an end wherever the line asks for something new."""
    last = min(int(np.flatnonzero(run.speed > 0).max()) + 1, problem.steps)
    time, position, speed = run.time[: last + 1], run.position[: last + 1].copy(), run.speed[: last + 1]
    position[-1] = max(problem.terminal.position, position[-2] + 1e-3)
    longest = float(np.clip((time[-1] - time[0]) / _STEADY_STAGES, *_PACES))
    density = np.clip(np.abs(np.diff(speed)) / _SPEED_STEP, problem.ts / longest, problem.ts / _PACES[0])
    around = round(3 * _NEAR_BRAKING / problem.ts)
    for begins in np.flatnonzero(np.diff((run.inputs[:last] < -0.5).astype(int)) > 0):
        near = slice(max(begins - around, 0), begins + around)
        density[near] = np.maximum(density[near], problem.ts / _NEAR_BRAKING)
    count = np.append(0, np.cumsum(density))
    even = np.interp(np.linspace(0, count[-1], round(count[-1]) + 1), count, time)
    marks = _marks(problem)
    marks = marks[(marks > position[0] + 1e-3) & (marks < position[-1] - 1e-3)]
    passed = np.interp(marks, position, time)
    # Euler's train runs nowhere in its first step.
    even = even[1:-1][np.interp(even[1:-1], time, position) > position[0] + 1e-3]
    is_free = np.searchsorted(passed, even - _APART) == np.searchsorted(passed, even + _APART)
    places = np.unique(np.concatenate([position[[0, -1]], marks, np.interp(even[is_free], time, position)]))
    times = np.append(time[0], np.interp(places[1:], position, time))
    return Stages(times, places, np.interp(times, time, speed))


def _marks(problem: Problem) -> Floats:
    leg = problem.leg
    spans = [place for span in leg.neutral_sections for place in span]
    return np.unique(np.concatenate([leg.limit_changes()[0], [point.position for point in leg.passing], spans]))


def _windows(problem: Problem, stages: Stages) -> dict[int, tuple[float, float]]:
    """In seconds from now, by the stage at whose end they hold. Only a train that halts may be early."""
    now, left = problem.k * problem.ts, problem.steps * problem.ts
    windows = {len(stages.time) - 2: (left if problem.terminal.speed else -np.inf, left)}
    for point in problem.leg.passing:
        if point.position > problem.position and np.isfinite([point.earliest, point.latest]).any():
            windows[int(np.searchsorted(stages.position, point.position)) - 1] = (
                point.earliest - now,
                point.latest - now,
            )
    return windows


def _confine(instance: StagedInstance, stages: Stages) -> None:
    problem, seconds = instance.problem, np.diff(stages.time)
    first, last = stages.position.copy(), stages.position.copy()
    first[-1], last[-1] = (stages.position[-2] + first[-1]) / 2, np.inf
    instance.bound("position", first, last)
    instance.bound("seconds", seconds / _STRETCH, seconds * _STRETCH)
    top = np.minimum(*(problem.leg.top_speed_at(stages.position + side) for side in (-1e-6, 1e-6)))
    least = np.zeros(len(top))
    for point in problem.leg.passing:
        least[np.searchsorted(stages.position, point.position)] = point.min_speed
    least[0] = top[0] = problem.speed
    instance.bound("speed", least, top)
