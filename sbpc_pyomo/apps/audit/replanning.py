"""The least-energy plan for a recorded movement, in its own running time and between its own speeds."""

import math

import numpy as np

from ...errors import InfeasibleError
from ...planners.switching_curve.price_search import Guess
from ...planners.switching_curve.sensitivity import sensitivity_of
from ...problem.blocking import Blocking
from ...problem.statement import Problem, State, Terminal
from ...rail.dynamics import NOMINAL, ModelParameters
from ...rail.envelope import greatest_speed
from ...rail.leg import Leg
from .recording import Part

_UNDER_THE_LIMIT = 0.995


def problem_of(part: Part, leg: Leg, parameters: ModelParameters = NOMINAL) -> Problem:
    """The samples fit the running time exactly."""
    placed, motion = part
    seconds, ends = (
        motion.end - motion.start,
        zip(placed.movement.standing, motion.speed[[0, -1]], (0.0, leg.length), strict=True),
    )
    first, last = (
        0.0 if stands else min(float(speed), _UNDER_THE_LIMIT * greatest_speed(leg, at)) for stands, speed, at in ends
    )
    steps = math.ceil(seconds)
    return Problem(
        *(leg, seconds / steps, steps, Terminal(leg.length, last, 0.0, 0.0), Blocking("fixed", 1)),
        discrete=False,
        end_speeds=(first, last),
        start=State(speed=first),
        parameters=parameters,
    )


def planned_energy(part: Part, leg: Leg, parameters: ModelParameters, guess: Guess) -> float:
    """In kWh; infinite if there is no plan."""
    try:
        problem = problem_of(part, leg, parameters)
        plan = sensitivity_of(problem, guess).plan
    except InfeasibleError:
        return np.inf
    return plan.energy_kwh if plan.is_valid(problem) else np.inf
