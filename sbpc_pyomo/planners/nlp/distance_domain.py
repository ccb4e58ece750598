"""Ipopt on stages with fixed ends: a smaller model than the samples make, which one solve settles."""

import math

import numpy as np

from ...formulation.staged.stage_instance import StagedInstance, Stages
from ...jit.decorators import Floats
from ...memory import paused_collection
from ...problem.plan import Origin, Plan
from ...problem.statement import Problem
from ...solvers.discovery import require
from ..base import Countdown, PlannerOptions
from ..sqp.iteration import improved
from .driving_stages import driven
from .tuning import TUNING

# The start is good, so the barrier begins small, and the point is not pushed far from its bounds.
_OPTIONS = {"mu_init": 1e-2, "mu_strategy": "monotone", "bound_push": 1e-3, "bound_frac": 1e-3, "tol": 1e-5}


class DistanceDomain:
    """Stages with fixed ends, whose number does not follow the samples. The track is plain data, so one solve does."""

    name = "distance"

    def __init__(self, options: PlannerOptions) -> None:
        self._options, self.installed = options, require(options.nlp_solver)

    def obstacle(self, problem: Problem, reference: Plan, is_step: bool) -> str:
        if problem.objective == "paper" or problem.blocking.scheme != "refined" or problem.additions:
            return "the paper's objective, even blocks and a user's model each need the samples"
        if problem.leg.train.battery:
            return "a battery's charge needs the samples"
        if math.isfinite(problem.goal.omega) or not reference.admissible or reference.distance > TUNING.near:
            return "it needs a start that reaches the stop on time"
        moving = reference.speed[: int(np.flatnonzero(reference.speed > 0).max(initial=0))]
        crawls = reference.restarts or np.count_nonzero(moving < TUNING.crawl[0]) >= TUNING.crawl[1] * len(moving)
        return "stages cannot hold a halt or a crawl" if crawls else ""

    def pays(self, problem: Problem, is_step: bool) -> bool:
        """A plan is improved on its samples afterwards, but a relaxation stays as coarse as its stages."""
        fewest = TUNING.long_steps if problem.discrete else TUNING.fewest_steps
        return problem.steps > fewest and not self._options.loop

    @paused_collection()
    def solve(self, problem: Problem, reference: Plan, clock: Countdown) -> StagedInstance:
        """Raises `NoAnswerError` unless Ipopt converges."""
        stages = _stages(problem, reference)
        instance = StagedInstance(problem, stages, False, _windows(problem, stages))
        instance.load(stages)
        _confine(instance, stages)
        result = self.installed.attach(instance.model, self._options.verbose, _OPTIONS).solve(clock.limit())
        if not result.converged:
            raise result.as_error(self.installed.name)
        return instance

    def plan(self, problem: Problem, reference: Plan, is_step: bool, clock: Countdown) -> Plan:
        instance = self.solve(problem, reference, clock)
        plan = improved(problem, driven(problem, instance.stages(), instance.forces()))
        return plan.made_by(Origin("nlp", self.installed.name, self.installed.notes))


def _stages(problem: Problem, run: Plan) -> Stages:
    """Short where the speed changes quickly, with an end wherever the line asks for something new."""
    last = min(int(np.flatnonzero(run.speed > 0).max()) + 1, problem.steps)
    time, position, speed = run.time[: last + 1], run.position[: last + 1].copy(), run.speed[: last + 1]
    position[-1] = max(problem.terminal.position, position[-2] + 1e-3)
    longest = float(np.clip((time[-1] - time[0]) / TUNING.stages, *TUNING.stage_seconds))
    density = np.clip(
        np.abs(np.diff(speed)) / TUNING.speed_step, problem.ts / longest, problem.ts / TUNING.stage_seconds[0]
    )
    around = round(3 * TUNING.braking_seconds / problem.ts)
    for begins in np.flatnonzero(np.diff((run.inputs[:last] < -0.5).astype(int)) > 0):
        near = slice(max(begins - around, 0), begins + around)
        density[near] = np.maximum(density[near], problem.ts / TUNING.braking_seconds)
    count = np.append(0, np.cumsum(density))
    even = np.interp(np.linspace(0, count[-1], round(count[-1]) + 1), count, time)
    marks = _marks(problem)
    marks = marks[(marks > position[0] + 1e-3) & (marks < position[-1] - 1e-3)]
    passed = np.interp(marks, position, time)
    # Euler's train runs nowhere in its first step.
    even = even[1:-1][np.interp(even[1:-1], time, position) > position[0] + 1e-3]
    is_free = np.searchsorted(passed, even - TUNING.apart_seconds) == np.searchsorted(
        passed, even + TUNING.apart_seconds
    )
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
    instance.bound("seconds", seconds / TUNING.stretch, seconds * TUNING.stretch)
    top = np.minimum(*(problem.leg.top_speed_at(stages.position + side) for side in (-1e-6, 1e-6)))
    least = np.zeros(len(top))
    for point in problem.leg.passing:
        least[np.searchsorted(stages.position, point.position)] = point.min_speed
    least[0] = top[0] = problem.speed
    instance.bound("speed", least, top)
