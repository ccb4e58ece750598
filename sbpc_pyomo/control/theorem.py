"""Theorem 1: the bound β on the terminal distance, for Lipschitz dynamics."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

Vector = Sequence[float]


def terminal_bound(lipschitz_x: float, lipschitz_u: float, disturbance: float, steps: int) -> float:
    """β of Theorem 1 with a_x(s) = `lipschitz_x` · s and a_u(s) = `lipschitz_u` · s. It may overflow to infinity."""
    beta = total = 0.0
    for _ in range(steps):
        beta = lipschitz_u * disturbance + lipschitz_x * beta
        total += beta
    return total


def estimate_lipschitz(
    dynamics: Callable[[Vector, Vector], Vector],
    samples: Iterable[tuple[Vector, Vector]],
    weights: Vector | None = None,
    step: float = 1e-3,
) -> tuple[float, float]:
    """The greatest slopes of f(x, u) in x and in u at the samples, in the maximum norm with these state weights.

    Sampled slopes can only be lower than the true constants, so a β made from them is an estimate.
    """
    in_x = in_u = 0.0
    for state, control in samples:
        point, size = np.array([*state, *control], float), len(state)
        scale = np.ones(size) if weights is None else np.array(weights, float)
        moves = step * np.diag(np.append(1 / scale, np.ones(len(control))))
        values = np.array([dynamics(p[:size].tolist(), p[size:].tolist()) for p in (point, *(point + moves))], float)
        slopes = np.abs(values[1:] - values[0]) * scale / step
        in_x, in_u = max(in_x, slopes[:size].sum(axis=0).max()), max(in_u, slopes[size:].sum(axis=0).max())
    return float(in_x), float(in_u)
