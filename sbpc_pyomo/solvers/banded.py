"""Mehrotra's interior-point method for a convex program whose Newton system is banded.

Ipopt's general sparse solver takes several times as long for each iteration. And the answer here is a value of the
Lagrangian dual, which is a lower bound at any iterate, so it does not rest on the tolerances of a solver.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded

from ..jit.decorators import Floats, Ints
from .result import NoAnswerError

_MOST_ITERATIONS = 120
_TO_BOUNDARY = 0.98  # the share of the way to the nearest bound that a step may go
_INSIDE = 0.05  # of its range, by which a variable starts inside its bounds
_FIXED = 1e-9  # a range within which a variable counts as fixed
_EQUATION_WEIGHT = 1e7  # equations enter the Newton system by the method of multipliers
_DAMPING = 1e-13  # of the diagonal, against rounding errors


class Evaluation(NamedTuple):
    rows: Floats
    jacobian: Floats  # the entries of each, in the order of its pattern
    hessian: Floats


class BandedProgram(NamedTuple):
    """Minimise slopes · x within its bounds, where the first rows are at most zero and the others are zero."""

    slopes: Floats
    lower: Floats
    upper: Floats
    places: Floats  # by which the variables sort into a band
    inequalities: int
    jacobian: Ints  # the rows and the columns of its entries
    hessian: Ints  # of the upper triangle
    evaluate: Callable[[Floats, Floats], Evaluation]  # at a point, with a multiplier for each row


class _NewtonSystem:
    """The Hessian, plus a diagonal, plus the Jacobian's rows times themselves with a weight for each."""

    def __init__(self, program: BandedProgram) -> None:
        self._order = np.argsort(program.places, kind="stable")
        rank, (rows, columns) = np.argsort(self._order), program.jacobian
        by_row = np.argsort(rows, kind="stable")
        pairs = [np.array([by_row, by_row])]
        while (is_pair := rows[by_row[len(pairs) :]] == rows[by_row[: -len(pairs)]]).any():
            pairs.append(np.array([by_row[len(pairs) :], by_row[: -len(pairs)]])[:, is_pair])
        self._pairs, self._rows = np.hstack(pairs), rows
        ends = rank[np.hstack([columns[self._pairs], program.hessian])]
        below = np.abs(ends[0] - ends[1])
        self._shape = len(rank), below.max() + 1
        self._entries = ends.min(axis=0) * self._shape[1] + below

    def factor(self, now: Evaluation, weights: Floats, diagonal: Floats) -> None:
        products = (weights[self._rows] * now.jacobian)[self._pairs[0]] * now.jacobian[self._pairs[1]]
        band = np.bincount(self._entries, np.append(products, now.hessian), self._shape[0] * self._shape[1])
        band = band.reshape(self._shape).T
        band[0] = (1 + _DAMPING) * (band[0] + diagonal[self._order])
        self._factor = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)

    def solve(self, right: Floats) -> Floats:
        found = np.empty(len(right))
        found[self._order] = cho_solve_banded((self._factor, True), right[self._order], check_finite=False)
        return found


class _Iterate:
    """`slacks` and `duals` are those of the inequalities, then of the lower bounds, and then of the upper ones."""

    def __init__(self, program: BandedProgram, guess: Floats) -> None:
        self._program, self._system, width = program, _NewtonSystem(program), program.upper - program.lower
        self._free = np.flatnonzero(width > _FIXED)
        self.x = np.clip(guess, program.lower + _INSIDE * width, program.upper - _INSIDE * width)
        count = program.inequalities
        self._equation_duals = np.zeros(program.jacobian[0].max() + 1 - count)
        rows = program.evaluate(self.x, np.zeros(count + len(self._equation_duals))).rows[:count]
        bounds = (part[self._free] for part in (self.x - program.lower, program.upper - self.x))
        self._slacks = np.concatenate([np.maximum(np.abs(rows), 1.0), *bounds])
        self._duals = 1 / np.maximum(self._slacks, _INSIDE)
        self._evaluate()

    def _evaluate(self) -> None:
        self.multipliers = np.append(self._duals[: self._program.inequalities], self._equation_duals)
        self._now = self._program.evaluate(self.x, self.multipliers)
        self._gradient = self._program.slopes + self._transposed(self.multipliers)

    def _transposed(self, by_row: Floats) -> Floats:
        rows, columns = self._program.jacobian
        return np.asarray(np.bincount(columns, self._now.jacobian * by_row[rows], len(self.x)), float)

    @property
    def bound(self) -> float:
        """The Lagrangian is convex, so its tangent plane lies under it, and is least at a corner of the bounds."""
        program = self._program
        corner = np.where(self._gradient > 0, program.lower, program.upper)
        return float(program.slopes @ self.x + self.multipliers @ self._now.rows + self._gradient @ (corner - self.x))

    def error(self, of_bound: bool) -> float:
        """About how far the bound may be under the minimum, or the point's value above it."""
        count, rows = self._program.inequalities, self._now.rows
        breaches = np.append(np.maximum(rows[:count], 0), np.abs(rows[count:]))
        gap = abs(self._program.slopes @ self.x - self.bound) if of_bound else self._slacks @ self._duals
        return float(gap + np.abs(self.multipliers) @ breaches)

    def improve(self) -> None:
        count, slacks, duals = self._program.inequalities, self._slacks, self._duals
        weights = np.append((duals / slacks)[:count], np.full(len(self._equation_duals), _EQUATION_WEIGHT))
        diagonal = np.full(len(self.x), 1 / _FIXED**3)
        diagonal[self._free] = (duals / slacks)[count:].reshape(2, -1).sum(axis=0)
        self._system.factor(self._now, weights, diagonal)
        # The predictor aims at the boundary, and how far it gets sets the centring of the corrector.
        _, to_slacks, to_duals, _ = self._direction(0 * slacks)
        after = (slacks + _reach(slacks, to_slacks) * to_slacks) @ (duals + _reach(duals, to_duals) * to_duals)
        target = (after / (slacks @ duals)) ** 2 * (slacks @ duals) / len(slacks)
        to_x, to_slacks, to_duals, to_equation_duals = self._direction(target - to_slacks * to_duals)
        primal, dual = _TO_BOUNDARY * _reach(slacks, to_slacks), _TO_BOUNDARY * _reach(duals, to_duals)
        self.x, self._slacks = self.x + primal * to_x, slacks + primal * to_slacks
        self._duals, self._equation_duals = duals + dual * to_duals, self._equation_duals + dual * to_equation_duals
        self._evaluate()

    def _direction(self, products: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Newton's, towards these products of each slack and its dual."""
        (rows, columns), count, slacks, duals = (
            self._program.jacobian,
            self._program.inequalities,
            self._slacks,
            self._duals,
        )
        residuals, equations = self._now.rows[:count] + slacks[:count], self._now.rows[count:]
        pushes = products / slacks
        by_row = pushes[:count] + duals[:count] * residuals / slacks[:count] - duals[:count]
        right = -self._gradient - self._transposed(np.append(by_row, _EQUATION_WEIGHT * equations))
        right[self._free] += np.subtract(*pushes[count:].reshape(2, -1))
        to_x = self._system.solve(right)
        changes = np.bincount(rows, self._now.jacobian * to_x[columns], len(self._now.rows))
        to_slacks = np.concatenate([-residuals - changes[:count], to_x[self._free], -to_x[self._free]])
        to_duals = pushes - duals - duals * to_slacks / slacks
        return to_x, to_slacks, to_duals, _EQUATION_WEIGHT * (changes[count:] + equations)


def _reach(values: Floats, changes: Floats) -> float:
    """The share of a step, up to all of it, that keeps the values positive."""
    return 1 / max(float((-changes / values).max()), 1.0)


class Optimum(NamedTuple):
    bound: float  # on the minimum
    x: Floats
    multipliers: Floats  # of the rows


def optimum(program: BandedProgram, guess: Floats, tolerance: float, of_bound: bool) -> Optimum:
    """Raises `NoAnswerError` unless it comes within the tolerance of the minimum."""
    iterate = _Iterate(program, guess)
    for _ in range(_MOST_ITERATIONS):
        if iterate.error(of_bound) <= tolerance:
            return Optimum(iterate.bound, iterate.x, iterate.multipliers)
        try:
            iterate.improve()
        except LinAlgError:
            break
    raise NoAnswerError("the interior-point method did not converge")
