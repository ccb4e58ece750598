"""The `nlp` method: Ipopt on the rounded model, re-centred until the replay agrees."""

from ..formulation.plan import Origin, Plan
from ..formulation.problem import Problem
from .base import Deadline, Options, best_of
from .follow import first_guess, follow, follow_on
from .recentre import Recentred

_LANDING_PASSES = 5


class NlpPlanner:
    def __init__(self, options: Options) -> None:
        self.options = options
        self._model: Recentred | None = None

    def prepare(self, problem: Problem) -> None:
        self._model = Recentred(problem, first_guess(problem), self.options)

    def plan(self, problem: Problem, start: Plan | None = None) -> Plan | None:
        deadline = Deadline(None if self.options.loop else self.options.seconds)
        reference = first_guess(problem) if start is None else follow_on(problem, start)
        model = self._model = self._model or Recentred(problem, reference, self.options)
        model.begin(problem, reference, Deadline(deadline.limit(0.7)))
        result = model.settle(reference) if start is None else model.step(reference)
        if not result.loaded:
            return None
        plan = _followed(model)
        # In a relaxed closed loop, feedback takes care of what is left.
        if start is None or (problem.goal.hard and not plan.is_valid(problem)):
            model.deadline = deadline
            plan = _land(model, plan)
        return plan.made_by(Origin("nlp", model.installed.name, model.installed.notes))


def _followed(model: Recentred) -> Plan:
    return follow(model.instance.problem, *model.instance.states(), model.instance.inputs())


def _land(model: Recentred, plan: Plan) -> Plan:
    """Remove the last disagreement: with each sample held in its section of track, the model is exact."""
    problem, best = model.instance.problem, plan
    for _ in range(_LANDING_PASSES):
        model.instance.load(plan)
        solved = model.solve(plan.position, plan.speed, "section").loaded
        if solved:
            plan = _followed(model)
            best = best_of(problem, [best, plan])
        gamma = model.instance.model.gamma.value
        wanted = problem.goal.allowed if problem.goal.hard else gamma
        if model.deadline.left() < 0 or (
            solved and best.admissible and best.distance <= wanted + problem.tolerance / 4
        ):
            break
        # If the sections themselves are in the way, let the samples move between them.
        if (not solved or gamma > wanted + problem.tolerance) and model.solve(
            plan.position, plan.speed, "value"
        ).loaded:
            plan = _followed(model)
    return best
