"""Which solvers this machine has, and attaching one to a model."""

import importlib.util
import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError, SolverMissingError
from ..memory import paused_collection
from .result import Solver

_EXECUTABLE = "install the `idaes` extra and run `idaes get-extensions`, or put a `{}` executable on PATH"
_CASADI = "-casadi"  # a suffix that passes over any executable
HOW_TO_GET = {
    "ipopt": "run `pip install casadi`, or " + _EXECUTABLE.format("ipopt"),
    "bonmin": "run `pip install casadi` (it has no Bonmin on ARM Linux), or " + _EXECUTABLE.format("bonmin"),
    "couenne": _EXECUTABLE.format("couenne"),
    "scip": "run `pip install pyscipopt`",
    "highs": "run `pip install highspy`",
}
_PACKAGES = {"ipopt": "casadi", "bonmin": "casadi", "scip": "pyscipopt", "highs": "highspy"}


@dataclass(frozen=True)
class Installed:
    name: str
    package: str | None = None
    executable: str | None = None

    @property
    def source(self) -> str:
        return self.executable or f"the {self.package} package"

    @property
    def notes(self) -> tuple[str, ...]:
        """What a result should say about this choice."""
        return (f"{self.name} was the executable {self.executable}",) if self.executable else ()

    def node_limit(self, nodes: int) -> dict[str, Any]:
        """The option that limits its branching."""
        prefix = "bonmin." if self.name == "bonmin" and self.executable else ""
        return {"limits/nodes" if self.name == "scip" else f"{prefix}node_limit": nodes}

    def attach(self, model: Any, verbose: bool = False, options: dict[str, Any] | None = None) -> Solver:
        """`options` are the solver's own.

        Raises `InputError` for a model that the solver cannot take.
        """
        from .abilities import check_ability

        check_ability(self.name, model)
        if self.executable:
            from .executable import ExecutableSolver

            return ExecutableSolver(model, self.name, self.executable, verbose, options)
        if self.package == "casadi":
            from .casadi_interface import CasadiSolver

            with paused_collection():
                return CasadiSolver(model, self.name, verbose, options)
        if self.name == "scip":
            from .scip import ScipSolver

            return ScipSolver(model, verbose, options)
        from .highs import HighsSolver

        return HighsSolver(model, verbose, options)


def family(name: str) -> str:
    """A solver's name without the choice of source."""
    if name not in (*HOW_TO_GET, "ipopt" + _CASADI, "bonmin" + _CASADI):
        raise InputError(f"option --solver: '{name}' is not known. Use one of: {', '.join(HOW_TO_GET)}.")
    return name.removesuffix(_CASADI)


def look_for(name: str) -> Installed | None:
    """An executable is preferred: whoever installs one usually has better linear solvers in it."""
    plain = family(name)
    if name in ("ipopt", "bonmin", "couenne") and (path := shutil.which(name, path=_search_path())):
        return Installed(name, executable=os.path.abspath(path))
    package = _PACKAGES.get(plain)
    spec = importlib.util.find_spec(package) if package else None
    if spec is None or (package == "casadi" and not any(Path(spec.origin or "").parent.glob(f"*nlpsol_{plain}*"))):
        return None
    return Installed(plain, package)


def require(name: str) -> Installed:
    found = look_for(name)
    if found is None:
        raise SolverMissingError(f"The solver {family(name)} was not found. To get it, {HOW_TO_GET[family(name)]}.")
    return found


def _search_path() -> str:
    """Where `idaes get-extensions` puts its executables, found without importing idaes, and then PATH."""
    windows = os.environ.get("LOCALAPPDATA") if os.name == "nt" else None
    home = os.environ.get("IDAES_DATA") or (Path(windows, "idaes") if windows else os.path.expanduser("~/.idaes"))
    return os.pathsep.join([str(Path(home, "bin")), os.environ.get("PATH", "")])
