"""Pyomo variables as arrays."""

from typing import Any

import numpy as np

from ..jit.decorators import Floats


def values_of(variables: Any) -> Floats:
    return np.array([variable.value for variable in variables], float)


def assign(variables: Any, values: Floats) -> None:
    for variable, value in zip(variables, values.ravel().tolist(), strict=False):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)


def set_bounds(variables: Any, lower: Floats, upper: Floats) -> None:
    for variable, low, high in zip(variables, lower.tolist(), upper.tolist(), strict=False):
        variable.lower, variable.upper = low, high
