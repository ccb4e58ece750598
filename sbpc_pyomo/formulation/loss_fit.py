"""A loss table as a polynomial in force and speed, one for traction and one for electric braking."""

import itertools
from functools import lru_cache
from typing import Any

import numpy as np

from ..problem.statement import Problem
from ..rail.train import JOULES_PER_KWH, Train

Term = tuple[str, int, int]  # the kind of force, its power, and that of the speed

LOSS_DEGREE = 3
_POINTS = 41  # on each axis
_DAMPING = 1e-4  # keeps the terms from cancelling each other


def loss_data(problem: Problem) -> dict[str, Any]:
    if not problem.has_loss_table:
        return {}
    fit = _fit(problem.leg.train)
    return {"loss_terms": list(fit), "loss_factor": {term: problem.ts * factor for term, factor in fit.items()}}


@lru_cache(maxsize=8)
def _fit(train: Train) -> dict[Term, float]:
    """In kWh a second, for forces divided by M. Least squares over all that the train can do."""
    assert train.losses
    speeds, shares = (part.ravel() for part in np.meshgrid(np.linspace(0, 1, _POINTS), np.linspace(-1, 1, _POINTS)))
    speeds = speeds * train.max_speed
    forces = {
        "traction": np.maximum(shares, 0) * train.traction.at(speeds),
        "regenerating": np.maximum(-shares, 0) * train.electric_braking.at(speeds),
    }
    powers = list(itertools.product(range(1, LOSS_DEGREE + 1), range(LOSS_DEGREE + 1)))
    terms = [("traction", 0, j) for j in range(1, LOSS_DEGREE + 1)]
    terms += [(kind, i, j) for kind, force in forces.items() if force.any() for i, j in powers]
    columns = np.column_stack([(forces[kind] / train.inertia) ** i * speeds**j for kind, i, j in terms])
    sizes = np.linalg.norm(columns, axis=0)
    losses = train.losses.at(speeds, forces["traction"] - forces["regenerating"]) / JOULES_PER_KWH
    matrix = np.vstack([columns / sizes, _DAMPING * np.eye(len(terms))])
    factors = np.linalg.lstsq(matrix, np.append(losses, np.zeros(len(terms))))[0] / sizes
    return dict(zip(terms, factors.tolist(), strict=True))
