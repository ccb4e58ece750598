"""A force table as a few lines α + β / v above it, which make its work linear in distance and time."""

import numpy as np

from ...formulation.tables import Pieces
from ...jit.decorators import Floats
from .tuning import TUNING

_SHARES = np.linspace(-0.2, 0.95, 24)  # of the greatest force: the α that are tried
_SPEEDS = 2000


def force_lines(
    table: Pieces, top: float, most: float, lag: float, gain: float, held: float
) -> list[tuple[float, float]]:
    """Pairs (α, β) with (F − α) v̄ ≤ β, for any step with a force F ≤ `most` and a mean speed v̄.

    Euler takes F where a step begins. With `lag` its period, and up to `gain` + F of acceleration, v̄ is greater.
    In a step that ends at rest, F may stand for a resistance of up to `held`.
    """
    speeds = np.union1d(np.linspace(0, top, _SPEEDS), table.starts[table.starts < top])
    force = np.minimum(np.maximum(table(speeds[:-1]), table(speeds[1:])), most)
    force = np.where(speeds[:-1] < lag * held, np.maximum(force, held), force)
    mean = speeds[1:] + lag * np.maximum(force + gain, 0) / 2
    alphas = _SHARES * force.max()
    betas = np.maximum((force - alphas[:, None]) * mean, 0).max(axis=1)
    above: Floats = alphas[:, None] + betas[:, None] / mean
    chosen, envelope = [], np.full(len(mean), force.max())
    for _ in range(TUNING.force_lines):
        gains = np.maximum(1 - above / np.maximum(envelope, 1e-9), 0) * (envelope > 0)
        best = int(gains.sum(axis=1).argmax())
        if gains[best].max() < TUNING.line_worth:
            break
        chosen.append((float(alphas[best]), float(betas[best])))
        envelope = np.minimum(envelope, above[best])
    return chosen
