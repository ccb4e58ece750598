"""A closed-loop step on a model with a state only at the ends of fixed blocks, so that longer blocks save time."""

import numpy as np

from ...formulation.loaded import FULL_BRAKE_SECONDS
from ...formulation.staged.stage_instance import StagedInstance, Stages
from ...problem.plan import Origin, Plan
from ...problem.statement import Problem
from ...solvers.discovery import require
from ..base import Countdown, PlannerOptions
from ..tracking import follow
from .tuning import TUNING


class Blocked:
    """A state only at the ends of fixed blocks."""

    name = "blocked"

    def __init__(self, options: PlannerOptions) -> None:
        self._options, self._installed = options, require(options.nlp_solver)
        self._edges = np.empty(0, np.int64)

    def obstacle(self, problem: Problem, reference: Plan, is_step: bool) -> str:
        if not is_step or problem.goal.hard or problem.steps <= TUNING.fewest_steps:
            return "it serves only the steps of a relaxed closed loop, before the final approach"
        if problem.leg.train.battery:
            return "a battery's charge needs the samples"
        if problem.additions or problem.leg.passing or problem.leg.neutral_sections or problem.objective == "paper":
            return "a user's model, a timing window, a neutral section and the paper's objective each need the samples"
        return "" if problem.blocking.scheme == "fixed" else "it needs --blocking fixed"

    def pays(self, problem: Problem, is_step: bool) -> bool:
        return problem.blocking.length >= TUNING.shortest_block

    def _build(self, problem: Problem, reference: Plan) -> None:
        self._edges, self._instance = problem.edges, StagedInstance(problem, _at_edges(problem, reference), True, {})
        self._solver = self._installed.attach(self._instance.model, self._options.verbose)

    def _serves(self, problem: Problem) -> bool:
        first = len(self._edges) - len(problem.edges)
        return (
            first >= 0
            and first >= self._instance.first
            and np.array_equal(self._edges[first + 1 : -1], problem.edges[1:-1])
        )

    def plan(self, problem: Problem, reference: Plan, is_step: bool, clock: Countdown) -> Plan:
        if not self._serves(problem):
            self._build(problem, reference)
        instance, stages = self._instance, _at_edges(problem, reference)
        instance.move_to(problem, len(self._edges) - len(problem.edges))
        instance.load(stages)
        trend, seconds = instance.centre(stages), np.diff(stages.time)
        reach = np.append(0.0, TUNING.block_trust / np.maximum(np.abs(trend) * seconds, 1e-9))
        instance.bound("position", np.maximum(stages.position - reach, 0), stages.position + reach)
        instance.bound("seconds", seconds, seconds)
        instance.bound("speed", np.append(problem.speed, 0 * seconds), np.append(problem.speed, np.inf + seconds))
        is_soon = stages.time[1:] - stages.time[0] <= FULL_BRAKE_SECONDS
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
