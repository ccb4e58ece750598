"""A convex program along a line, in CasADi's vectors. It is built in milliseconds, where Pyomo takes seconds."""

from typing import Any

import casadi
import numpy as np

from .banded import BandedProgram, Evaluation, dual_bound


class VectorProgram:
    """Entry i of each vector belongs to place i, and a constraint may only join neighbouring places."""

    def __init__(self) -> None:
        self._variables: list[Any] = []
        self._columns: list[np.ndarray] = []  # the lower bound, the upper bound, the first guess and the place
        self._inequalities: list[Any] = []
        self._equations: list[Any] = []

    def variables(self, guess: np.ndarray, lower: Any, upper: Any) -> Any:
        """Both bounds must be finite."""
        self._variables.append(casadi.MX.sym("x", len(guess)))
        self._columns.append(np.array(np.broadcast_arrays(lower, upper, guess, np.arange(len(guess))), float))
        return self._variables[-1]

    def at_most(self, convex: Any, concave: Any) -> None:
        self._inequalities.append(convex - concave)

    def equal(self, linear: Any, other: Any) -> None:
        self._equations.append(linear - other)

    def least(self, objective: Any, tolerance: float) -> float:
        """A lower bound on a linear objective, within a tolerance of its minimum. Raises `NoAnswerError`."""
        x, rows = casadi.vertcat(*self._variables), casadi.vertcat(*self._inequalities, *self._equations)
        multipliers = casadi.MX.sym("multipliers", rows.numel())
        jacobian, hessian = casadi.jacobian(rows, x), casadi.triu(casadi.hessian(casadi.dot(multipliers, rows), x)[0])
        buffer, call = casadi.Function("program", [x, multipliers], [rows, jacobian, hessian]).buffer()
        arguments = np.zeros(x.numel()), np.zeros(rows.numel())
        results = Evaluation(*(np.zeros(part.nnz()) for part in (rows, jacobian, hessian)))
        for attach, arrays in ((buffer.set_arg, arguments), (buffer.set_res, results)):
            for index, array in enumerate(arrays):
                attach(index, array.data)

        def evaluate(point: np.ndarray, weights: np.ndarray) -> Evaluation:
            arguments[0][:], arguments[1][:] = point, weights
            call()
            return results

        lower, upper, guess, places = np.hstack(self._columns)
        offset, slopes = casadi.Function("objective", [x], [objective, casadi.gradient(objective, x)])(0)
        in_jacobian, in_hessian = (np.array(part.sparsity().get_triplet()) for part in (jacobian, hessian))
        count = sum(part.numel() for part in self._inequalities)
        program = BandedProgram(slopes.full().ravel(), lower, upper, places, count, in_jacobian, in_hessian, evaluate)
        return float(offset) + dual_bound(program, guess, tolerance)
