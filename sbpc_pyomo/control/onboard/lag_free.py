"""The state to plan from. A train whose force lags by τ moves, at x + τv and v + τa, as if it did not."""

import math

import numpy as np

from ...problem.statement import Problem
from ...rail.dynamics import Response, responding
from ...rail.probes import deceleration, is_safe
from ...rail.safety import SPEED_TOLERANCE
from .arrival import NEAR, State, lenient_dynamics
from .estimate import Belief
from .guard import LEEWAY


def without_lag(problem: Problem, belief: Belief) -> State:
    position, speed, force = belief.motion
    if belief.lag and speed:
        slowing = deceleration(responding(lenient_dynamics(problem), belief.response), position, speed, 0.0)
        position, speed = position + belief.lag * speed, max(speed + belief.lag * (force - slowing), 0.0)
    # A train that the guard lets be a little over its limit is planned for as if it were on it.
    limit = float(problem.leg.top_speed_at(np.array(position)))
    return State(belief.k, position, limit if limit + SPEED_TOLERANCE < speed <= limit + 2 * LEEWAY else speed)


def is_too_fast(problem: Problem, response: Response, state: State, lag: float) -> bool:
    """Whether even full braking misses the next limit, or the stop by more than a train may."""
    beyond = NEAR + math.ceil(lag**2)  # the lag-free train halts about τ²b/2 beyond the real one
    return not is_safe(lenient_dynamics(problem, response, beyond), state.position, state.speed)
