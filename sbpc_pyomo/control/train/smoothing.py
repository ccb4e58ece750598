"""Averages a continuous plan's traction over its next seconds.

A step that finds itself a little late would otherwise answer with one sample of full power. The same work, done over
a few seconds, costs next to nothing more. Under noise on the input it even saves: at zero input half of the noise
brakes, and a little traction keeps the input clear of that.
"""

import numpy as np

from ...problem.plan import Plan
from ...problem.statement import samples_covering
from .tuning import SMOOTHING

_IDLE = 0.02  # a share of the full force: a planned input within this counts as coasting


def smoothed_input(plan: Plan, period: float, spread: float) -> float:
    """The input to apply, for `period` seconds, in place of the plan's first."""
    inputs = plan.inputs[:-1]
    if inputs[0] < 0:
        return float(inputs[0])
    seconds = np.clip(SMOOTHING.share * len(inputs) * plan.ts, SMOOTHING.least, SMOOTHING.most)
    u = np.maximum(inputs[: samples_covering(max(seconds, period), plan.ts)], 0).mean()
    pulling = _leading(inputs > _IDLE)
    coasting = _leading(np.abs(inputs[pulling:]) <= _IDLE)
    even = SMOOTHING.fading * inputs[:pulling].sum() / max(pulling + coasting, 1)
    return float(min(u, even) if pulling and coasting and even < SMOOTHING.clear * spread else u)


def _leading(flags: np.ndarray) -> int:
    return int(np.argmin(np.append(flags, False)))
