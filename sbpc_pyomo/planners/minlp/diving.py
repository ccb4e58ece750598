"""A first plan by Bonmin, a few blocks at a time: these are binary, and the later ones relaxed.

Its smoothed model drifts from the exact step over a whole leg, so that the replay rejects nearly every answer. Here
each model starts from the exact state, and the grids cut off the starts from which the stop cannot be met.
"""

import numpy as np
import pyomo.environ as pyo

from ...problem.plan import Plan
from ...problem.replay import replay_blocks, without_waiting
from ...problem.statement import Problem
from ...rail.modes import BRAKE
from ...solvers.discovery import Installed
from ...solvers.result import Result, Stop
from ..base import Countdown
from ..branch_and_bound.prover import hopeless_starts
from ..switching_curve.planner import continuous_plan
from .neighbourhoods import Task
from .solving import from_step, instance_for, reject
from .tuning import TUNING


def dive(installed: Installed, verbose: bool, problem: Problem, seconds: float) -> tuple[Result, Plan | None]:
    clock, blocks, result = Countdown(seconds), len(problem.edges) - 1, Result(Stop.FOUND_NOTHING)
    tried: list[list[tuple[int, ...]]] = [[]]  # by window; the last of each is the one in use
    while tried and clock.left() > 0:
        fixed = [mode for windows in tried[:-1] for mode in windows[-1]]
        plan = replay_blocks(problem, np.append(fixed, np.full(blocks - len(fixed), BRAKE)))
        if len(fixed) == blocks and plan.is_valid(problem):
            return Result(Stop.CONVERGED, True), without_waiting(problem, plan)
        window = None
        if len(fixed) < blocks and (len(tried[-1]) < TUNING.dive_tries or not fixed):
            part = from_step(problem, plan, int(problem.edges[len(fixed)]) - problem.k)
            result, window = _next_window(installed, verbose, part, tried[-1], min(clock.left(), TUNING.dive_seconds))
        if result.stop == Stop.FAILED and not fixed:
            break
        if window is None:
            tried.pop()
        else:
            tried[-1].append(window)
            tried.append([])
    return Result(Stop.LIMIT if tried else Stop.FOUND_NOTHING) if result.stop != Stop.FAILED else result, None


def _next_window(
    installed: Installed, verbose: bool, part: Problem, tried: list[tuple[int, ...]], seconds: float
) -> tuple[Result, tuple[int, ...] | None]:
    size = min(TUNING.dive_blocks, len(part.edges) - 1)
    narrowing, hopeless = hopeless_starts(part, size, TUNING.dive_cells)
    if len({*hopeless, *tried}) == part.notches.count**size:
        return Result(Stop.FOUND_NOTHING), None
    # Only the window keeps to the frames' modes: mixes of others are what lets the relaxed blocks follow the limits.
    allowed = np.vstack([narrowing.useful[:size], np.ones_like(narrowing.useful[size:])])
    instance = instance_for(part, continuous_plan(part), Task(0, allowed), exact=False)
    instance.aim(TUNING.miss_price * part.energy_scale, 0.0)
    for (block, _), choice in instance.model.choice.items():
        if block >= size:
            choice.domain = pyo.Reals
    for modes in (*hopeless, *tried):
        reject(instance, modes)
    result = installed.attach(instance.model, verbose).solve(seconds)
    return result, tuple(instance.modes()[:size].tolist()) if result.loaded else None
