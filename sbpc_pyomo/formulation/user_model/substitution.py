"""Gives the user's variables values on a run, from the constraints that define or bound them.

Any values that keep the constraints show that a run is valid. So this need not find the best, and never makes a run
seem better than it is.
"""

from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from ...problem.user_model import tape
from .recorder import Recorder


class Constraint(NamedTuple):
    name: str
    body: Any
    least: float
    most: float


class Substitution:
    """`formulas` pairs variables with expressions for their values, which their constraints only imply."""

    def __init__(
        self, recorder: Recorder, constraints: list[Constraint], objective: Any, formulas: list[tuple[Any, Any]]
    ) -> None:
        self._recorder, self._constraints = recorder, constraints
        self.slopes = [self._slopes_in(constraint.body) for constraint in constraints]
        self._wanted = self._slopes_in(objective)
        self._formulas = {recorder.place_of(variable): (body, self._slopes_in(body)) for variable, body in formulas}
        self._constraints_of: dict[int, list[int]] = {place: [] for place in range(len(recorder.own))}
        for index, slopes in enumerate(self.slopes):
            for place in slopes:
                self._constraints_of[place].append(index)
        self._open = dict.fromkeys(self._constraints_of)
        self.defining: dict[int, int] = {}  # the equation for each continuous variable that has one

    def settle(self) -> None:
        """Each way is taken only when the surer ones before it settle no more."""
        ways = self._define_all, self._push_exactly, self._give_up_integers, self._push_all, self._give_up
        while self._open:
            before = len(self._open)
            for way in ways:
                way()
                if len(self._open) < before:
                    break

    def _define_all(self) -> None:
        for place in list(self._open):
            self._define(place)

    def _push_exactly(self) -> None:
        """Where all of a variable's constraints are known, the pushed value keeps them if any value does."""
        for place in self._pushable():
            if len(self._usable(place)) == len(self._constraints_of[place]):
                self._push(place)

    def _give_up_integers(self) -> None:
        for place in list(self._open):
            if self._recorder.own[place].is_integer():
                del self._open[place]

    def _push_all(self) -> None:
        for place in self._pushable():
            self._push(place)

    def _pushable(self) -> list[int]:
        """A variable that an equation or a formula holds must wait for it."""
        return [
            place
            for place in self._open
            if place not in self._formulas
            and not any(
                self._constraints[index].least == self._constraints[index].most for index in self._constraints_of[place]
            )
        ]

    def _slopes_in(self, body: Any) -> dict[int, float]:
        """For each of the user's variables in it, its constant slope; or 0 if it has none."""
        recorder = self._recorder
        theirs = [var for var in identify_variables(body, include_fixed=False) if recorder.is_own(var)]
        if not theirs:
            return {}
        parts = generate_standard_repn(body, quadratic=False)
        slopes = dict(zip(map(id, parts.linear_vars), map(pyo.value, parts.linear_coefs), strict=True))
        curved = set(map(id, parts.nonlinear_vars))
        return {recorder.place_of(var): 0.0 if id(var) in curved else slopes.get(id(var), 0.0) for var in theirs}

    def _usable(self, place: int) -> list[int]:
        """The constraints that are linear in a variable, and hold no other that is still open."""
        return [
            index
            for index in self._constraints_of[place]
            if self.slopes[index][place] and not any(o in self._open for o in self.slopes[index] if o != place)
        ]

    def _define(self, place: int) -> None:
        recorder = self._recorder
        if place in self._formulas:
            body, needed = self._formulas[place]
            if not any(other in self._open for other in needed):
                recorder.forget()
                recorder.emit(tape.SET, recorder.record(body), place)
                del self._open[place]
            return
        index = next(
            (at for at in self._usable(place) if self._constraints[at].least == self._constraints[at].most), None
        )
        if index is not None:
            is_integer = recorder.own[place].is_integer()
            self._emit(tape.ROUND if is_integer else tape.SET, place, index, self._constraints[index].least)
            if not is_integer:
                self.defining[place] = index
            del self._open[place]

    def _push(self, place: int) -> None:
        """As far as the constraints allow, in the way that the objective wants; or else as low."""
        variable, floors, ceilings = self._recorder.own[place], [], []
        for index in self._usable(place):
            constraint = self._constraints[index]
            low, high = (
                (constraint.least, constraint.most)
                if self.slopes[index][place] > 0
                else (constraint.most, constraint.least)
            )
            floors += [(index, low)] if abs(low) < float("inf") else []
            ceilings += [(index, high)] if abs(high) < float("inf") else []
        up = bool(ceilings) and (self._wanted.get(place, 0.0) < 0 or not floors)
        if not (up or floors):
            return
        start = variable.ub if up else variable.lb
        start = (float("inf") if up else -float("inf")) if start is None else start
        self._recorder.emit(tape.SET, self._recorder.constant(start), place)
        whole = variable.is_integer()
        operation = (tape.LOWER_WHOLE if whole else tape.LOWER) if up else (tape.RAISE_WHOLE if whole else tape.RAISE)
        for index, limit in ceilings if up else floors:
            self._emit(operation, place, index, limit)
        del self._open[place]

    def _give_up(self) -> None:
        """Leave to a solver the variables of one kind: the kind that is in the fewest constraints, as an input would
        be.
        """
        kinds: dict[str, list[int]] = {}
        for place in self._open:
            kinds.setdefault(self._recorder.own[place].parent_component().name, []).append(place)
        for place in min(kinds.values(), key=lambda places: max(len(self._constraints_of[place]) for place in places)):
            del self._open[place]

    def _emit(self, operation: int, place: int, index: int, limit: float) -> None:
        recorder = self._recorder
        recorder.forget(without=recorder.own[place])
        rest = recorder.emit(tape.ADD, recorder.record(self._constraints[index].body), recorder.constant(-limit))
        recorder.emit(
            operation, recorder.emit(tape.MULTIPLY, rest, recorder.constant(-1 / self.slopes[index][place])), place
        )
