"""A first plan, or a step, from one model that is kept."""

from ...problem.plan import Origin, Plan
from ...problem.statement import Problem
from ..base import Countdown, PlannerOptions
from ..follow import first_guess, follow_on
from ..recentre import Recentred
from .pinning import followed, land

_SETTLING_SHARE = 0.7  # of a time limit; the rest is for pinning


class NlpPlanner:
    def __init__(self, options: PlannerOptions) -> None:
        self.options = options
        self._model: Recentred | None = None

    def prepare(self, problem: Problem) -> None:
        self._model = Recentred(problem, first_guess(problem), self.options)

    def plan(self, problem: Problem, start: Plan | None = None) -> Plan:
        clock = Countdown(None if self.options.loop else self.options.seconds)
        reference = first_guess(problem) if start is None else follow_on(problem, start)
        model = self._model = self._model or Recentred(problem, reference, self.options)
        model.begin(problem, reference, Countdown(clock.limit(_SETTLING_SHARE)))
        result = model.settle(reference) if start is None else model.step(reference)
        if not result.loaded:
            raise result.as_error(model.installed.name)
        plan = followed(model)
        # In a relaxed closed loop, feedback takes care of what is left.
        if start is None or (problem.goal.hard and not plan.is_valid(problem)):
            model.clock = clock
            plan = land(model, plan)
        return plan.made_by(Origin("nlp", model.installed.name, model.installed.notes))
