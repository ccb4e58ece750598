"""A closed-loop step on a model with a state only at the ends of fixed blocks, so that longer blocks save time."""

import numpy as np

from ...formulation.staged.stage_instance import StagedInstance, Stages
from ...problem.plan import Origin, Plan
from ...problem.statement import Problem
from ...solvers.discovery import require
from ..base import PlannerOptions
from ..tracking import follow

_FEWEST_STEPS, _SHORTEST_BLOCK = 50, 3  # samples. The landing needs each of them, and they then cost little
_FULL_BRAKE_SECONDS = 2.0  # a braking reserve is kept for later, and may be spent this soon
_TRUST = 0.3  # m/s that the trend of the track's force may add in a block


def suits(problem: Problem) -> bool:
    """An exact landing, a timing window, a neutral section and a user's constraint each need the samples."""
    is_plain = not (problem.goal.hard or problem.additions or problem.leg.passing or problem.leg.neutral_sections)
    is_blocked = problem.blocking.scheme == "fixed" and problem.blocking.length >= _SHORTEST_BLOCK
    return is_plain and is_blocked and problem.objective != "paper" and problem.steps > _FEWEST_STEPS


class BlockedTranscription:
    def __init__(self, problem: Problem, reference: Plan, options: PlannerOptions) -> None:
        self._edges, self._installed = problem.edges, require(options.nlp_solver)
        self._instance = StagedInstance(problem, _at_edges(problem, reference), True, {})
        self._solver = self._installed.attach(self._instance.model, options.verbose)

    def serves(self, problem: Problem) -> bool:
        first = len(self._edges) - len(problem.edges)
        return first >= self._instance.first and np.array_equal(self._edges[first + 1 : -1], problem.edges[1:-1])

    def step(self, problem: Problem, reference: Plan) -> Plan:
        instance, stages = self._instance, _at_edges(problem, reference)
        instance.move_to(problem, len(self._edges) - len(problem.edges))
        instance.load(stages)
        trend, seconds = instance.centre(stages), np.diff(stages.time)
        reach = np.append(0.0, _TRUST / np.maximum(np.abs(trend) * seconds, 1e-9))
        instance.bound("position", np.maximum(stages.position - reach, 0), stages.position + reach)
        instance.bound("seconds", seconds, seconds)
        instance.bound("speed", np.append(problem.speed, 0 * seconds), np.append(problem.speed, np.inf + seconds))
        is_soon = stages.time[1:] - stages.time[0] <= _FULL_BRAKE_SECONDS
        instance.allow_braking(problem.parameters.brake_gain * np.where(is_soon, 1.0, -problem.parameters.lowest))
        result = self._solver.solve(warm=True, rough=True)
        if not result.loaded:
            raise result.as_error(self._installed.name)
        solved = instance.stages()
        aim = (np.interp(reference.time, solved.time, part) for part in (solved.position, solved.speed))
        plan = follow(problem, next(aim), next(aim), reference.inputs[problem.edges[:-1] - problem.k])
        return plan.made_by(Origin("nlp", self._installed.name, self._installed.notes))


def _at_edges(problem: Problem, run: Plan) -> Stages:
    at = problem.edges - problem.k
    return Stages(run.time[at], run.position[at], run.speed[at])
