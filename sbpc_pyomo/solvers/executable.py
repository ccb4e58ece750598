"""Ipopt, Bonmin or Couenne as an executable that speaks the AMPL protocol."""

import sys
import time
from pathlib import Path
from typing import Any

import pyomo.environ  # noqa: F401 (registers what its writer uses)
from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file
from pyomo.repn.plugins.nl_writer import NLWriter

from .program import run_program, scratch_folder
from .result import Result, Stop

_BY_HUNDRED = {0: Stop.CONVERGED, 1: Stop.ACCEPTABLE, 2: Stop.FOUND_NOTHING, 4: Stop.LIMIT}
_IPOPT_ACCEPTABLE = 1
_LAST_WORDS = 200  # characters of the log, for a program that left no answer
# With these two kinds of bound tightening, Couenne calls feasible models infeasible.
_OPTIONS: dict[str, dict[str, Any]] = {
    "ipopt": {"tol": 1e-7, "bound_relax_factor": 1e-10},
    "bonmin": {"bonmin.algorithm": "B-BB"},
    "couenne": {"aggressive_fbbt": "no", "optimality_bt": "no"},
}
_TIME_LIMIT = {"ipopt": "max_cpu_time", "bonmin": "bonmin.time_limit", "couenne": "time_limit"}
_CUTOFF = {"bonmin": "bonmin.cutoff", "couenne": "art_cutoff"}


def write_nl(model: Any, file: Any, rows: Any = None, columns: Any = None) -> Any:
    # Couenne misreads defined variables, and then calls a wrong answer optimal.
    options = {"export_defined_variables": False, "linear_presolve": False, "scale_model": False}
    return NLWriter().write(model, file, rows, columns, symbolic_solver_labels=rows is not None, **options)


class ExecutableSolver:
    def __init__(
        self, model: Any, name: str, path: str, verbose: bool = False, options: dict[str, Any] | None = None
    ) -> None:
        self.options = options or {}
        self.model, self.name, self.path, self.verbose = model, name, path, verbose

    def solve(
        self, seconds: float | None = None, warm: bool = False, cutoff: float | None = None, rough: bool = False
    ) -> Result:
        began = time.monotonic()
        with scratch_folder() as folder:
            with (folder / "model.nl").open("w", newline="") as file:
                written = write_nl(self.model, file)
            left = None if seconds is None else max(seconds - (time.monotonic() - began), 0.01)
            # All three read options from such a file, and Couenne takes its time limit from nowhere else.
            (folder / f"{self.name}.opt").write_text(self._options(left, cutoff))
            try:
                # They count CPU time, so on a busy machine their own limit comes late.
                status = run_program([self.path, "model.nl", "-AMPL"], folder / "log", left, self.name != "ipopt")
            except OSError as error:
                return Result(Stop.FAILED, detail=f"{self.path} cannot be started ({error.strerror})")
            log = (folder / "log").read_text(errors="replace")
            if self.verbose:
                sys.stderr.write(log)
            if status is None:
                return Result(Stop.LIMIT, detail=f"{self.path} overran, and was killed")
            return self._take(folder / "model.sol", written, f"exit status {status}", log)

    def _options(self, seconds: float | None, cutoff: float | None) -> str:
        options = _OPTIONS[self.name] | self.options
        if seconds is not None:
            options[_TIME_LIMIT[self.name]] = seconds
        if cutoff is not None and self.name in _CUTOFF:
            options[_CUTOFF[self.name]] = cutoff
        return "".join(f"{key} {value}\n" for key, value in options.items())

    def _take(self, solution: Path, written: Any, ending: str, log: str) -> Result:
        try:
            with solution.open() as file:
                answer = parse_asl_sol_file(file)
        except Exception:  # the reader raises whatever a damaged line leads to
            left = "an unreadable answer" if solution.exists() else "no answer"
            words = " ".join(log.split())[-_LAST_WORDS:]
            return Result(Stop.FAILED, detail=f"{self.path} left {left} ({ending}{': ' if words else ''}{words})")
        code = answer.solve_code or 0
        stop = _BY_HUNDRED.get(code // 100, Stop.FAILED)
        if self.name == "ipopt" and code == _IPOPT_ACCEPTABLE:
            stop = Stop.ACCEPTABLE
        loaded = stop not in (Stop.FOUND_NOTHING, Stop.FAILED) and len(answer.primals) == len(written.variables)
        if loaded:
            for variable, value in zip(written.variables, answer.primals, strict=True):
                variable.set_value(value, skip_validation=True)
        has_duals = loaded and self.name == "ipopt" and len(answer.duals) == len(written.constraints)
        duals = ComponentMap(zip(written.constraints, answer.duals, strict=True)) if has_duals else None
        return Result(stop, loaded, detail=" ".join((answer.message or "").split()), duals=duals)
