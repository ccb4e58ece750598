"""The state to plan from. A train whose force lags by τ moves, at x + τv and v + τa, as if it did not."""

import math

import numpy as np

from ...problem.statement import Problem
from ...rail.dynamics import ModelParameters, with_parameters
from ...rail.probes import deceleration, is_safe
from ...rail.safety import SPEED_TOLERANCE
from ..estimation.estimator import Estimate, State
from .arrival import NEAR, lenient_dynamics
from .safety_filter import LEEWAY


def without_lag(problem: Problem, estimate: Estimate) -> State:
    position, speed, force = estimate.motion
    if estimate.lag and speed:
        slowing = deceleration(with_parameters(lenient_dynamics(problem), estimate.parameters), position, speed, 0.0)
        position, speed = position + estimate.lag * speed, max(speed + estimate.lag * (force - slowing), 0.0)
    # A train that the safety filter lets be a little over its limit is planned for as if it were on it.
    limit = float(problem.leg.top_speed_at(np.array(position)))
    return State(estimate.k, position, limit if limit + SPEED_TOLERANCE < speed <= limit + 2 * LEEWAY else speed)


def is_too_fast(problem: Problem, parameters: ModelParameters, state: State, lag: float) -> bool:
    """Whether even full braking misses the next limit, or the stop by more than a train may."""
    beyond = NEAR + math.ceil(lag**2)  # the lag-free train halts about τ²b/2 beyond the real one
    return not is_safe(lenient_dynamics(problem, parameters, beyond), state.position, state.speed)
