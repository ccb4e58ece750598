"""A user's rows, variables and objective, with the part of the run that is already past."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...rail.compiled import Floats, Ints
from ...rail.physics import Dynamics
from .tape import BEGINS, CHOICE, TOLERANCE, Tape, judge

_NAMED = 3  # rows in a message


class Verdict(NamedTuple):
    breach: float  # zero if every row holds
    extra: float  # what the objective adds to the energy
    own: Floats  # the user's variables
    broken: tuple[tuple[str, float], ...]  # the worst rows, and their excesses as shares of their scales

    def told(self) -> str:
        return ", ".join(f"{name} by {100 * share:.3g} %" for name, share in self.broken)


@dataclass(frozen=True, eq=False)
class Additions:
    tape: Tape
    row_names: tuple[str, ...]
    defining: tuple[int, ...]  # the rows that each give one of the user's variables its value
    own_limits: Floats  # of each variable: the least, the most, and 1 if it is whole
    free: np.ndarray  # the variables that no row settles, whose values must come from a solver
    has_objective: bool
    weight: float = 1.0  # about the objective's size for each kWh

    @property
    def names_modes(self) -> bool:
        """Whether it tells a mode from a mix of others with the same force."""
        return bool(np.isin(self.tape.code[:, 0], (CHOICE, BEGINS)).any())

    def working_tape(self, now: int) -> Tape:
        return self.tape._replace(now=now, samples=self.tape.samples.copy())

    def verdict(self, d: Dynamics, k: int, table: Floats, modes: Ints) -> Verdict:
        tape = self.working_tape(k)
        breach, extra = judge(d, tape, k, table, modes)
        return Verdict(breach, extra if self.has_objective else 0.0, tape.own.copy(), self._worst(tape.excesses))

    def after(self, d: Dynamics, k: int, table: Floats, modes: Ints) -> "Additions":
        """With these steps, from step k on, as the past."""
        tape = self.working_tape(k)
        judge(d, tape, k, table, modes)
        return replace(self, tape=tape)

    def with_values(self, own: Floats) -> "Additions":
        values = np.where(self.own_limits[:, 2] > 0, np.round(own), own)
        return replace(self, tape=self.tape._replace(first_values=np.where(self.free, values, self.tape.first_values)))

    def _worst(self, excesses: Floats) -> tuple[tuple[str, float], ...]:
        """The worst row of each constraint, so that all that are in conflict get named."""
        broken, worst = np.flatnonzero(excesses > TOLERANCE), dict[str, tuple[str, float]]()
        for row in broken[np.argsort(-excesses[broken])]:
            worst.setdefault(self.row_names[row].partition("[")[0], (self.row_names[row], float(excesses[row])))
        return tuple(worst.values())[:_NAMED]
