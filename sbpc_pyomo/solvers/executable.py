"""Ipopt, Bonmin or Couenne as an executable that speaks the AMPL protocol."""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file
from pyomo.repn.plugins.nl_writer import NLWriter

from .result import Result, Stop

_GRACE = 2.0  # seconds past its own limit before an executable is killed
_BY_HUNDRED = {0: Stop.CONVERGED, 1: Stop.CONVERGED, 2: Stop.FOUND_NOTHING, 4: Stop.LIMIT}


def write_nl(model: Any, file: Any, rows: Any = None, columns: Any = None) -> Any:
    # Couenne misreads defined variables, and then calls a wrong answer optimal.
    options = {"export_defined_variables": False, "linear_presolve": False, "scale_model": False}
    return NLWriter().write(model, file, rows, columns, symbolic_solver_labels=rows is not None, **options)


class ExecutableSolver:
    def __init__(self, model: Any, name: str, path: str, verbose: bool = False) -> None:
        self.model, self.name, self.path, self.verbose = model, name, path, verbose

    def solve(
        self, seconds: float | None = None, warm: bool = False, cutoff: float | None = None, rough: bool = False
    ) -> Result:
        with tempfile.TemporaryDirectory(prefix="sbpc-") as name:
            folder = Path(name)
            with (folder / "model.nl").open("w", newline="") as file:
                written = write_nl(self.model, file)
            # All three read options from such a file, and Couenne takes its time limit from nowhere else.
            options = self._options(seconds, cutoff)
            (folder / f"{self.name}.opt").write_text("".join(f"{key} {value}\n" for key, value in options.items()))
            try:
                run = subprocess.run(
                    [self.path, "model.nl", "-AMPL"],
                    cwd=folder,
                    stdin=subprocess.DEVNULL,
                    capture_output=True,
                    timeout=seconds and seconds + _GRACE,
                )
                if self.verbose:
                    sys.stderr.write((run.stdout + run.stderr).decode(errors="replace"))
                with (folder / "model.sol").open() as file:
                    answer = parse_asl_sol_file(file)
            except subprocess.TimeoutExpired:
                return Result(Stop.LIMIT, detail=f"{self.path} was stopped")
            except Exception as error:  # whatever is wrong with the program or its answer, it gave none
                return Result(Stop.FAILED, detail=f"{self.path} left no readable answer ({type(error).__name__})")
        stop = _BY_HUNDRED.get((answer.solve_code or 0) // 100, Stop.FAILED)
        loaded = stop in (Stop.CONVERGED, Stop.LIMIT) and len(answer.primals) == len(written.variables)
        for variable, value in zip(written.variables, answer.primals if loaded else (), strict=False):
            variable.set_value(value, skip_validation=True)
        return Result(stop, loaded, detail=(answer.message or "").strip())

    def _options(self, seconds: float | None, cutoff: float | None) -> dict[str, Any]:
        if self.name == "ipopt":
            return {"tol": 1e-7, "bound_relax_factor": 1e-10} | ({"max_cpu_time": seconds} if seconds else {})
        prefix = "bonmin." if self.name == "bonmin" else ""
        options: dict[str, Any] = {"bonmin.algorithm": "B-BB"} if prefix else {}
        options |= {} if cutoff is None else {"bonmin.cutoff" if prefix else "art_cutoff": cutoff}
        return options | ({f"{prefix}time_limit": seconds} if seconds else {})
