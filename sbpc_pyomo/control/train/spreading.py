"""Spreads the last of a continuous plan's traction over the coasting that follows, under a random disturbance.

At zero input, half of the noise brakes, and that energy is lost. A little traction keeps the input clear of the brake,
so it is cheaper than the same traction beforehand.
"""

import numpy as np

from ...jit.decorators import Floats

_IDLE = 0.02  # an input that counts as coasting
_HASTE = 7.0  # times the even share, so that the traction has faded well before the braking
_SPREADS = 3.0  # of the disturbance: a greater input is clear of the brake already


def spread_input(inputs: Floats, spread: float) -> float:
    """The input to apply in place of the first of the plan's."""
    pulling = _leading(inputs > _IDLE)
    coasting = _leading(np.abs(inputs[pulling:]) <= _IDLE)
    if not (pulling and coasting):
        return float(inputs[0])
    share = _HASTE * inputs[:pulling].sum() / (pulling + coasting)
    return float(min(share, inputs[0]) if share < _SPREADS * spread else inputs[0])


def _leading(flags: np.ndarray) -> int:
    return int(np.argmin(np.append(flags, False)))
