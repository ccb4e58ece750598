"""The paper's own transcription, with a state at every sample. It takes any problem."""

from ...problem.plan import Origin, Plan
from ...problem.replay import without_waiting
from ...problem.statement import Problem
from ..base import Countdown, PlannerOptions
from .time_model import TimeModel
from .tuning import TUNING


class TimeDomain:
    name = "time"

    def __init__(self, options: PlannerOptions) -> None:
        self._options = options
        self._model: TimeModel | None = None

    def obstacle(self, problem: Problem, reference: Plan, is_step: bool) -> str:
        return ""

    def pays(self, problem: Problem, is_step: bool) -> bool:
        return True

    def model_for(self, problem: Problem, reference: Plan) -> TimeModel:
        """It is kept from step to step."""
        if self._model is None or not self._model.serves(problem, reference):
            self._model = TimeModel(problem, reference, self._options)
        return self._model

    def plan(self, problem: Problem, reference: Plan, is_step: bool, clock: Countdown) -> Plan:
        model = self.model_for(problem, reference)
        model.optimise(problem, reference, is_step, Countdown(clock.limit(TUNING.solving_share)))
        plan = model.followed()
        # In a relaxed closed loop, feedback takes care of what is left.
        if not plan.is_valid(problem) or (not is_step and model.disagrees_with(plan)):
            plan = model.sharpened(plan, clock)
        return without_waiting(problem, plan).made_by(Origin("nlp", model.installed.name, model.installed.notes))
