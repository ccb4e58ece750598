"""A user's constraints, variables and objective, with the part of the run that is already past."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats, Ints
from ...rail.modes import NO_MODE
from ...rail.physics import Dynamics
from ...rail.stepping import Step
from ...rail.train import Train
from .tape import BEGINS, CHARGE, CHOICE, Tape, judge

_NAMED, _LISTED = 3, 8  # in a message: broken constraints, and components


class Verdict(NamedTuple):
    breach: float  # zero if every constraint holds
    extra: float  # what the objective adds to the energy
    own: Floats  # the user's variables
    broken: tuple[tuple[str, float], ...]  # the worst constraints, each with its violation in its own unit
    states: dict[str, Floats]  # of the user's, at each sample of the run

    def told(self) -> str:
        return ", ".join(f"{name} by {violation:.3g}" for name, violation in self.broken)


class OwnVariables(NamedTuple):
    """The user's variables, with an entry for each in every field."""

    names: tuple[str, ...]
    least: Floats
    most: Floats
    is_integer: np.ndarray
    is_defined: np.ndarray  # by an equation, so a disturbed past may put it outside its bounds
    size: Floats  # by which a solver's variable is scaled


class Caps(NamedTuple):
    """What the constraints leave of the train's forces, at every step alike."""

    train: Train  # with its tables cut to that
    traction: float  # the inputs that are allowed at every speed, as shares of the whole
    braking: float


@dataclass(frozen=True, eq=False)
class Additions:
    tape: Tape
    names_of_constraints: tuple[str, ...]
    defining: dict[int, int]  # for each of the user's variables that has one, the constraint that gives it its value
    implied: tuple[int, ...]  # the constraints that a solver has as a variable's bounds
    variables: OwnVariables
    has_objective: bool
    states: dict[str, Ints]  # each one's variable at each sample; -1 where it is past
    caps: Caps | None = None
    weight: float = 1.0  # about the objective's size for each kWh
    is_decided: bool = False  # a solver has given the variables their values

    @property
    def steps(self) -> int:
        """That it was made for."""
        return self.tape.samples.shape[1] - 1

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
        return self.tape._replace(now=now, samples=self.tape.samples.copy(), own=self.tape.own.copy())

    def verdict(self, d: Dynamics, k: int, table: Floats, modes: Ints) -> Verdict:
        tape = self.working_tape(k)
        breach, extra = judge(d, tape, k, table, modes)
        samples = np.minimum(np.arange(k, k + len(modes) + 1), self.steps)
        states = {name: tape.own[places[samples]] for name, places in self.states.items()}
        return Verdict(breach, extra if self.has_objective else 0.0, tape.own, self._worst(tape.violations), states)

    def after(self, d: Dynamics, k: int, table: Floats, modes: Ints) -> "Additions":
        """With these steps, from step k on, as the past."""
        tape = self.working_tape(k)
        judge(d, tape, k, table, modes)
        return replace(self, tape=tape)

    def with_values(self, own: Floats) -> "Additions":
        """With a solver's values. Those that the run itself settles are worked out again on each run."""
        values = np.where(self.variables.is_integer, np.round(own), own)
        return replace(self, tape=self.tape._replace(first_values=values), is_decided=True)

    def with_states(self, k: int, values: Mapping[str, float]) -> "Additions":
        """With these values of the user's states at sample k, in place of those by their equations."""
        given, limits = self.tape.given.copy(), self.tape.limits.copy()
        for name, value in values.items():
            place = int(self.states[name][min(k, self.steps)])
            given[place] = value
            if place in self.defining:
                limits[self.defining[place], :2] = -np.inf, np.inf
        return replace(self, tape=self.tape._replace(given=given, limits=limits))

    def with_charge(self, k: int, charge: float) -> "Additions":
        """With the battery's charge at sample k."""
        samples = self.tape.samples.copy()
        samples[CHARGE, min(k, self.steps)] = charge
        return replace(self, tape=self.tape._replace(samples=samples))

    def while_standing(self, d: Dynamics, values: Mapping[str, float], samples: int) -> dict[str, Floats]:
        """The states at each sample, from these values on, of a train that stands for so many with no force."""
        found = {name: np.array([value]) for name, value in values.items()}
        for done in range(0, samples if values else 0, self.steps):
            steps = min(samples - done, self.steps)
            start = self.with_states(0, {name: column[-1] for name, column in found.items()})
            later = start.verdict(d, 0, np.zeros((len(Step._fields), steps + 1)), np.full(steps, NO_MODE)).states
            found = {name: np.append(column, later[name][1:]) for name, column in found.items()}
        return found

    def continuing(self, old: "Additions") -> "Additions":
        """With the past and the values of the same model, when it was made for fewer steps."""
        samples, values = self.tape.samples.copy(), dict(zip(old.variables.names, old.tape.first_values, strict=True))
        samples[:, : old.steps + 1] = old.tape.samples
        first = [values.get(name, own) for name, own in zip(self.variables.names, self.tape.first_values, strict=True)]
        tape = self.tape._replace(samples=samples, first_values=np.array(first), now=old.tape.now)
        made = replace(self, tape=tape, is_decided=old.is_decided)
        for name, places in old.states.items():
            for k in np.flatnonzero(~np.isnan(old.tape.given[places])).tolist():
                made = made.with_states(k, {name: old.tape.given[places[k]]})
        return made

    def _worst(self, violations: Floats) -> tuple[tuple[str, float], ...]:
        """The worst entry of each constraint, so that all that are in conflict get named."""
        broken, worst = np.flatnonzero(violations), dict[str, tuple[str, float]]()
        for constraint in broken[np.argsort(-violations[broken] / self.tape.limits[broken, 2])]:
            worst.setdefault(
                self.names_of_constraints[constraint].partition("[")[0],
                (self.names_of_constraints[constraint], float(violations[constraint])),
            )
        return tuple(worst.values())[:_NAMED]
