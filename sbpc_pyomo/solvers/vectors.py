"""A convex program written in CasADi's vectors, for Ipopt. It is built in milliseconds, where Pyomo takes seconds."""

from typing import Any

import casadi
import numpy as np

from .ipopt_options import IPOPT
from .result import NoAnswerError

# Only full convergence counts, and the adaptive barrier can stall just short of it.
CONVEX = {"print_level": 0, "bound_relax_factor": 1e-8, "mu_strategy": "monotone", "acceptable_iter": 0}


class VectorProgram:
    def __init__(self) -> None:
        self._variables: list[Any] = []
        self._columns: list[np.ndarray] = []  # the lower bound, the upper bound and the first guess
        self._rows: list[Any] = []
        self._least: list[np.ndarray] = []

    def variables(self, guess: np.ndarray, lower: Any = -np.inf, upper: Any = np.inf) -> Any:
        self._variables.append(casadi.MX.sym("x", len(guess)))
        self._columns.append(np.array(np.broadcast_arrays(lower, upper, guess), float))
        return self._variables[-1]

    def at_most(self, left: Any, right: Any, where: np.ndarray | None = None) -> None:
        row = left - right if where is None else (left - right)[np.flatnonzero(where).tolist(), :]
        self._rows.append(row)
        self._least.append(np.full(row.numel(), -np.inf))

    def equal(self, left: Any, right: Any) -> None:
        self.at_most(left, right)
        self._least[-1][:] = 0.0

    def least(self, objective: Any) -> float:
        """The global minimum. Raises `NoAnswerError` short of full convergence."""
        program = {"x": casadi.vertcat(*self._variables), "f": objective, "g": casadi.vertcat(*self._rows)}
        own = IPOPT | CONVEX
        quiet = {"print_time": False, "no_nlp_grad": True, "calc_lam_p": False, "show_eval_warnings": False}
        solver = casadi.nlpsol("convex", "ipopt", program, quiet | {"ipopt": own, "error_on_fail": False})
        lower, upper, guess = np.hstack(self._columns)
        found = solver(x0=guess, lbx=lower, ubx=upper, lbg=np.concatenate(self._least), ubg=0)
        if (status := solver.stats()["return_status"]) != "Solve_Succeeded":
            raise NoAnswerError(f"ipopt did not converge fully: {status}")
        return float(found["f"])
