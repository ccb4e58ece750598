"""A user's states: variables over the samples, in which one equation ties each value to the one before."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.core as pyo

from ...jit.decorators import Ints
from .recorder import Recorder, UnreadableError
from .substitution import Constraint

_COLUMNS = ("time_s", "position_m", "speed_m_s", "mode", "input", "traction_n", "braking_n")  # of any trajectory


def sampled_variables(model: Any) -> list[Any]:
    """The user's variables that have an entry for each sample."""
    samples, recorder = list(model.samples), Recorder(model)
    return [
        variable
        for variable in model.component_objects(pyo.Var, active=True)
        if len(variable) == len(samples) and list(variable) == samples and recorder.is_own(variable[samples[0]])
    ]


@contextmanager
def first_values_freed(model: Any, k: int) -> Iterator[list[Constraint]]:
    """A fixed value at sample k becomes a constraint meanwhile, so that a measurement can take its place."""
    fixed = [entry for variable in sampled_variables(model) if (entry := variable[k]).fixed and entry.value is not None]
    for entry in fixed:
        entry.unfix()
    try:
        yield [Constraint(f"the fixed value of {entry.name}", entry, entry.value, entry.value) for entry in fixed]
    finally:
        for entry in fixed:
            entry.fix()


def states_in(model: Any, k: int, recorder: Recorder, equations: list[dict[int, float]]) -> dict[str, Ints]:
    """From sample k on. Each of the `equations` has the places of the user's variables in it."""
    places, states = {id(variable): place for place, variable in enumerate(recorder.own)}, {}
    tied: dict[int, set[int]] = {}
    for equation in equations:
        for place in equation:
            tied.setdefault(place, set()).update(equation)
    for variable in sampled_variables(model):
        own = np.array([places.get(id(variable[at]), -1) if at >= k else -1 for at in range(model.k_f.value + 1)])
        if all(own[at] in tied.get(own[at + 1], ()) for at in range(k, len(own) - 1)):
            name = variable.getname(fully_qualified=True, relative_to=model)
            if name in _COLUMNS:
                raise UnreadableError(f"{name}: a trajectory has a column of that name already. Rename this state.")
            states[name] = own
    return states
