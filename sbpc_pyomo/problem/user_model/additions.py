"""A user's constraints, variables and objective, with the part of the run that is already past."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats, Ints
from ...rail.physics import Dynamics
from .tape import BEGINS, CHOICE, Tape, judge

_NAMED, _LISTED = 3, 8  # in a message: broken constraints, and components


class Verdict(NamedTuple):
    breach: float  # zero if every constraint holds
    extra: float  # what the objective adds to the energy
    own: Floats  # the user's variables
    broken: tuple[tuple[str, float], ...]  # the worst constraints, each with its violation in its own unit

    def told(self) -> str:
        return ", ".join(f"{name} by {violation:.3g}" for name, violation in self.broken)


class OwnVariables(NamedTuple):
    """The user's variables, with an entry for each in every field."""

    least: Floats
    most: Floats
    is_integer: np.ndarray
    is_defined: np.ndarray  # by an equation, so a disturbed past may put it outside its bounds
    size: Floats  # by which a solver's variable is scaled


@dataclass(frozen=True, eq=False)
class Additions:
    tape: Tape
    names_of_constraints: tuple[str, ...]
    defining: tuple[int, ...]  # the constraints that each give one of the user's variables its value
    implied: tuple[int, ...]  # the constraints that a solver has as a variable's bounds
    variables: OwnVariables
    has_objective: bool
    weight: float = 1.0  # about the objective's size for each kWh
    is_decided: bool = False  # a solver has given the variables their values

    @property
    def has_integers(self) -> bool:
        return bool(self.variables.is_integer.any())

    @property
    def names(self) -> str:
        """The first few of the user's components, for a message."""
        names = list(
            dict.fromkeys(
                name.partition("[")[0] for at, name in enumerate(self.names_of_constraints) if at not in self.implied
            )
        )
        return ", ".join(names[:_LISTED]) + (" and more" if len(names) > _LISTED else "")

    @property
    def names_modes(self) -> bool:
        """Whether it tells a mode from a mix of others with the same force."""
        return bool(np.isin(self.tape.code[:, 0], (CHOICE, BEGINS)).any())

    def working_tape(self, now: int) -> Tape:
        return self.tape._replace(now=now, samples=self.tape.samples.copy())

    def verdict(self, d: Dynamics, k: int, table: Floats, modes: Ints) -> Verdict:
        tape = self.working_tape(k)
        breach, extra = judge(d, tape, k, table, modes)
        return Verdict(breach, extra if self.has_objective else 0.0, tape.own.copy(), self._worst(tape.violations))

    def after(self, d: Dynamics, k: int, table: Floats, modes: Ints) -> "Additions":
        """With these steps, from step k on, as the past."""
        tape = self.working_tape(k)
        judge(d, tape, k, table, modes)
        return replace(self, tape=tape)

    def with_values(self, own: Floats) -> "Additions":
        """With a solver's values. Those that the run itself settles are worked out again on each run."""
        values = np.where(self.variables.is_integer, np.round(own), own)
        return replace(self, tape=self.tape._replace(first_values=values), is_decided=True)

    def _worst(self, violations: Floats) -> tuple[tuple[str, float], ...]:
        """The worst constraint of each constraint, so that all that are in conflict get named."""
        broken, worst = np.flatnonzero(violations), dict[str, tuple[str, float]]()
        for constraint in broken[np.argsort(-violations[broken] / self.tape.limits[broken, 2])]:
            worst.setdefault(
                self.names_of_constraints[constraint].partition("[")[0],
                (self.names_of_constraints[constraint], float(violations[constraint])),
            )
        return tuple(worst.values())[:_NAMED]
