"""What any solver reports."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Protocol


class Stop(StrEnum):
    """Why a solver stopped, which is apart from whether it returned a point."""

    PROVED_OPTIMAL = "proved its solution optimal"
    CONVERGED = "converged, with no global proof"
    ACCEPTABLE = "converged only to its looser tolerances"
    LIMIT = "reached its time or iteration limit"
    PROVED_INFEASIBLE = "proved the model infeasible"
    PROVED_NO_BETTER = "proved that no point lies under the cutoff"
    FOUND_NOTHING = "found no feasible point, with no proof"
    FAILED = "failed"


class NoAnswerError(Exception):
    """A solve gave no answer. The message says why."""


class NothingFoundError(NoAnswerError):
    """The solver worked as it should, and found no point."""


class ConflictError(NothingFoundError):
    """The user's constraints stand in the way, so no other method is worth trying."""


@dataclass(frozen=True)
class Result:
    stop: Stop
    loaded: bool = False  # the model's variables hold the solver's point
    bound: float | None = None  # proved
    detail: str = ""
    objective: float | None = None  # where the solver states it
    duals: Any = None  # by constraint and variable, from Ipopt: the objective's slope in its bound

    @property
    def converged(self) -> bool:
        """Near enough to plan with. A proof needs more than `ACCEPTABLE`."""
        return self.loaded and self.stop in (Stop.PROVED_OPTIMAL, Stop.CONVERGED, Stop.ACCEPTABLE)

    def as_error(self, solver: str) -> NoAnswerError:
        return (NoAnswerError if self.stop == Stop.FAILED else NothingFoundError)(self.told(solver))

    def told(self, solver: str) -> str:
        return f"{solver} {self.stop}: {self.detail}" if self.detail else f"{solver} {self.stop}"


class Solver(Protocol):
    """A solver attached to one Pyomo model, which it may solve many times."""

    def solve(
        self, seconds: float | None = None, warm: bool = False, cutoff: float | None = None, rough: bool = False
    ) -> Result:
        """`warm` says that the variables hold a good point; only points under `cutoff` are wanted.

        `rough` says that speed matters more than the last digits. A solver may ignore any of the three.
        """
