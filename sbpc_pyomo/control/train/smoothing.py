"""Spreads the end of a continuous plan's traction over the seconds that follow.

A step that finds itself a little late would otherwise answer with one sample of full power. The same work, done over
a few seconds, costs next to nothing more. Under noise on the input it even saves: at zero input half of the noise
brakes, and a little traction keeps the input clear of that.
"""

import numpy as np

from ...problem.plan import Plan
from ...problem.statement import samples_covering
from .tuning import FILTER

_IDLE = 0.02  # an input that counts as coasting
_FADING = 7.0  # time constants that fit into the coasting, so that the traction has faded well before the braking
_CLEAR = 3.0  # spreads of the noise: a greater input is clear of the brake already


def smoothed_input(plan: Plan, period: float, spread: float) -> float:
    """The input to apply, for `period` seconds, in place of the plan's first."""
    inputs, samples = plan.inputs[:-1], samples_covering(max(FILTER.hold, period), plan.ts)
    if inputs[0] <= 0:
        return float(inputs[0])
    u = min(inputs[0], np.maximum(inputs[:samples], 0).mean())
    pulling = _leading(inputs > _IDLE)
    coasting = _leading(np.abs(inputs[pulling:]) <= _IDLE)
    even = _FADING * inputs[:pulling].sum() / max(pulling + coasting, 1)
    return float(min(u, even) if pulling and coasting and even < _CLEAR * spread else u)


def _leading(flags: np.ndarray) -> int:
    return int(np.argmin(np.append(flags, False)))
