"""From the smoothed model's solution to a plan that the replay agrees with."""

import numpy as np

from ...jit.decorators import Floats
from ...problem.plan import Plan
from ...rail.leg import Leg
from ..base import best_of
from ..tracking import follow
from .sequential import SequentialApproximation
from .tuning import TUNING

_CLOSE = 1 / 4  # of the tolerance: a plan this near leaves a closed loop room for rounding errors


def followed(model: SequentialApproximation) -> Plan:
    problem, (position, speed) = model.instance.solved_problem(), model.instance.states()
    return follow(problem, position, _within_lower_limits(problem.leg, position, speed), model.instance.inputs())


def _within_lower_limits(leg: Leg, position: Floats, speed: Floats) -> Floats:
    """A model without gates may enter a lower limit a little fast, between two samples.

    Shedding that a sample earlier costs just the excess. In the step itself it can take a whole step of full braking.
    """
    speed = speed.copy()
    for place, _, limit in zip(*leg.limit_changes(), strict=True):
        past = int(np.searchsorted(position, place, "right"))
        if 1 < past < len(speed) and speed[past - 1] > limit:
            speed[past - 1 : past + 1] -= max(np.interp(place, position, speed) - limit, 0.0)
    return speed


def refine(model: SequentialApproximation, plan: Plan) -> Plan:
    """Remove the last disagreement: with each sample held in its section of track, the model is exact."""
    problem, best = model.instance.problem, plan
    for _ in range(TUNING.section_passes):
        model.instance.load(plan)
        solved = model.solve(plan.position, plan.speed, "section").loaded
        if solved:
            plan = followed(model)
            best = best_of(problem, [best, plan])
        gamma = model.instance.model.gamma.value
        wanted = problem.goal.allowed if problem.goal.hard else gamma
        arrives = solved and best.admissible and best.distance <= wanted + _CLOSE * problem.tolerance
        if arrives or model.clock.left() < 0:
            break
        # If the sections themselves are in the way, let the samples move between them.
        hindered = not solved or gamma > wanted + problem.tolerance
        if hindered and model.solve(plan.position, plan.speed, "value").loaded:
            plan = followed(model)
    return best
