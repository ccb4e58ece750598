"""Weighted least squares in which each equation ties only neighbouring unknowns, so the normal matrix is a band."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solveh_banded

from ..jit.decorators import Floats, Ints


class Equations(NamedTuple):
    """A row for each equation: the unknowns in it, in rising order, and their coefficients."""

    unknowns: Ints
    coefficients: Floats

    def values(self, solution: Floats) -> Floats:
        return (solution[self.unknowns] * self.coefficients).sum(axis=1)


def equations(first: Ints, offsets: ArrayLike, coefficients: ArrayLike) -> Equations:
    """Each has the unknowns at these offsets from its first."""
    unknowns = first[:, None] + np.asarray(offsets)
    return Equations(unknowns, np.broadcast_to(np.asarray(coefficients, float), unknowns.shape))


class BandedLeastSquares:
    """For iteratively reweighted fits: the equations are given once, and their weights and targets change."""

    def __init__(self, size: int, *groups: Equations) -> None:
        self._size, self._groups = size, groups
        cells, products = [], []
        for unknowns, coefficients in groups:
            left, right = np.triu_indices(unknowns.shape[1])
            cells.append(((unknowns[:, right] - unknowns[:, left]) * size + unknowns[:, left]).ravel())
            products.append(coefficients[:, left] * coefficients[:, right])
        self._cells, self._products = np.concatenate(cells), products
        self._unknowns = np.concatenate([group.unknowns.ravel() for group in groups])
        self._diagonals = int(self._cells.max()) // size + 1

    def solve(self, *terms: tuple[Floats, Floats | float]) -> Floats:
        """`terms` has the weights and the targets of each group of equations."""
        products, pulls = [], []
        for (weights, targets), group, own in zip(terms, self._groups, self._products, strict=True):
            products.append((own * weights[:, None]).ravel())
            pulls.append((group.coefficients * (weights * targets)[:, None]).ravel())
        band = np.bincount(self._cells, np.concatenate(products), self._diagonals * self._size)
        right = np.bincount(self._unknowns, np.concatenate(pulls), self._size)
        return solveh_banded(band.reshape(-1, self._size), right, lower=True, check_finite=False)


def robust_weights(errors: Floats, sd: Floats | float) -> Floats:
    """Those of Student's t with 8 degrees of freedom, under which a wild value counts for little."""
    return 9 / (8 * sd**2 + errors**2)


def noise_sd(values: Floats, order: int) -> float:
    """Of white noise on a smooth series, from the median size of its differences of this order."""
    changes = np.diff(values, order)
    changes = changes[np.isfinite(changes)]
    gain = np.linalg.norm(np.diff(np.eye(2 * order + 1)[order], order))
    return float(1.4826 * np.median(np.abs(changes)) / gain) if len(changes) else 0.0
