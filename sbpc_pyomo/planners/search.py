"""The method `search`, which needs no solver: the switching curve and SQP for continuous input, or the mode search."""

from ..problem.plan import Origin, Plan, block_modes
from ..problem.refining import SHORT_LEG
from ..problem.statement import Problem
from .base import Countdown, PlannerOptions
from .caps import in_all_notches, with_allowed_notches
from .mode_search.multistart import Multistart
from .mode_search.replanning import Replanner
from .sqp.iteration import improved
from .switching_curve.planner import SwitchingCurvePlanner

_BLIND = "for continuous input the search minimises the energy, not the model's own objective. Use --method nlp"


class SearchPlanner:
    def __init__(self, options: PlannerOptions) -> None:
        self.options, self._continuous, self._replanner = options, SwitchingCurvePlanner(), Replanner()

    def prepare(self, problem: Problem) -> None:
        if problem.discrete:
            self._replanner.prepare(problem)

    def plan(self, problem: Problem, start: Plan | None = None) -> Plan:
        if not problem.discrete:
            plan = self._continuous.plan(problem)
            if start is None and not self.options.is_urgent:
                plan = improved(problem, plan)
            return plan.noting(_BLIND) if problem.additions and problem.additions.has_objective else plan
        plan = self._first_plan(problem) if start is None else self._replanner.next_plan(problem, start)
        return plan.made_by(Origin("search"))

    def _first_plan(self, problem: Problem) -> Plan:
        options, search = self.options, Multistart(problem, Countdown(self.options.seconds))
        if fewer := with_allowed_notches(problem):
            search.add(in_all_notches(block_modes(fewer, self._first_plan(fewer)), fewer, problem))
        # More effort cannot see a user's constraints any better, and a moving train cannot wait for it.
        is_brief = problem.additions is not None or options.is_urgent
        plan = search.first_plan(retries=0 if is_brief else 1 + options.thorough)
        # A closed loop can wait only before it departs, and gains only on a long leg: re-planning repairs a short one.
        has_time = not options.loop or (not options.is_urgent and problem.steps * problem.ts > SHORT_LEG)
        return search.better_plan(is_awaited=not options.loop) if options.best and has_time else plan
