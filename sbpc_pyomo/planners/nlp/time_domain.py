"""The paper's own transcription, with a state at every sample. It takes any problem."""

from ...problem.plan import Origin, Plan
from ...problem.replay import without_waiting
from ...problem.statement import Problem
from ..base import Countdown, PlannerOptions
from .fixed_sections import followed, refine
from .sequential import SequentialApproximation
from .tuning import TUNING


class TimeDomain:
    name = "time"

    def __init__(self, options: PlannerOptions) -> None:
        self._options = options
        self._model: SequentialApproximation | None = None

    def obstacle(self, problem: Problem, reference: Plan, is_step: bool) -> str:
        return ""

    def pays(self, problem: Problem, is_step: bool) -> bool:
        return True

    def model_for(self, problem: Problem, reference: Plan) -> SequentialApproximation:
        """It is kept from step to step."""
        if self._model is None or not self._model.serves(problem):
            self._model = SequentialApproximation(problem, reference, self._options)
        return self._model

    def plan(self, problem: Problem, reference: Plan, is_step: bool, clock: Countdown) -> Plan:
        model = self.model_for(problem, reference)
        model.begin(problem, reference, Countdown(clock.limit(TUNING.settling_share)))
        model.instance.keep_moving(reference)
        model.optimise(reference, is_step)
        plan = followed(model)
        # In a relaxed closed loop, feedback takes care of what is left.
        if not is_step or (problem.goal.hard and not plan.is_valid(problem)) or plan.breach:
            model.clock = clock
            plan = refine(model, plan)
        return without_waiting(problem, plan).made_by(Origin("nlp", model.installed.name, model.installed.notes))
