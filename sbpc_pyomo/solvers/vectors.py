"""A convex program along a line, in CasADi's vectors. It is built in milliseconds, where Pyomo takes seconds."""

from itertools import takewhile
from typing import Any

import casadi
import numpy as np

from .banded import BandedProgram, Evaluation, optimum
from .ipopt_options import IPOPT
from .result import NoAnswerError


class VectorProgram:
    """Entry i of each vector belongs to place i, and a constraint may only join neighbouring places."""

    def __init__(self) -> None:
        self._variables: list[Any] = []
        self._columns: list[np.ndarray] = []  # the lower bound, the upper bound, the first guess and the place
        self._inequalities: list[Any] = []
        self._equations: list[Any] = []
        self._point = self._multipliers = np.empty(0)

    def variables(self, guess: np.ndarray, lower: Any, upper: Any, places: Any = None) -> Any:
        """Both bounds must be finite. `places` are those of the entries, for a vector that leaves some out."""
        places = np.arange(len(guess)) if places is None else places
        self._variables.append(casadi.MX.sym("x", len(guess)))
        self._columns.append(np.array(np.broadcast_arrays(lower, upper, guess, places), float))
        return self._variables[-1]

    def at_most(self, convex: Any, concave: Any) -> Any:
        """Returns its rows, by which `price` knows it."""
        self._inequalities.append(convex - concave)
        return self._inequalities[-1]

    def equal(self, linear: Any, other: Any) -> Any:
        self._equations.append(linear - other)
        return self._equations[-1]

    def values(self, *expressions: Any) -> list[np.ndarray]:
        """At the last solution."""
        found = casadi.Function("values", [casadi.vertcat(*self._variables)], expressions).call([self._point])
        return [part.full().ravel() for part in found]

    def price(self, rows: Any) -> np.ndarray:
        """Their multipliers at the last solution."""
        return self._multipliers[self._place_of(rows)]

    def _place_of(self, rows: Any) -> slice:
        before = takewhile(lambda other: other is not rows, (*self._inequalities, *self._equations))
        first = sum(other.numel() for other in before)
        return slice(first, first + rows.numel())

    def tighten(self, objective: Any, rows: Any) -> None:
        """From the last solution to a local one in which these inequalities are equations, by Ipopt."""
        every = casadi.vertcat(*self._inequalities, *self._equations)
        least = np.where(np.arange(every.numel()) < sum(part.numel() for part in self._inequalities), -np.inf, 0.0)
        least[self._place_of(rows)] = 0.0
        options = {"print_time": False, "ipopt": IPOPT | {"print_level": 0, "tol": 1e-5}}
        solver = casadi.nlpsol(
            "tight", "ipopt", {"x": casadi.vertcat(*self._variables), "f": objective, "g": every}, options
        )
        lower, upper, *_ = np.hstack(self._columns)
        found = solver(x0=self._point, lbx=lower, ubx=upper, lbg=least, ubg=0)
        if not solver.stats()["success"]:
            raise NoAnswerError(f"Ipopt ended with {solver.stats()['return_status']}")
        self._point, self._multipliers = found["x"].full().ravel(), found["lam_g"].full().ravel()

    def least(self, objective: Any, tolerance: float) -> float:
        """A lower bound on a linear objective, within a tolerance of its minimum. Raises `NoAnswerError`."""
        return self._solved(objective, tolerance, of_bound=True)

    def minimise(self, objective: Any, tolerance: float) -> None:
        """For `values` and `price`. A good point comes sooner than a good bound. Raises `NoAnswerError`."""
        self._solved(objective, tolerance, of_bound=False)

    def _solved(self, objective: Any, tolerance: float, of_bound: bool) -> float:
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
        bound, self._point, self._multipliers = optimum(program, guess, tolerance, of_bound)
        return float(offset) + bound
