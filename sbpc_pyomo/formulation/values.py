"""Pyomo variables as arrays, and the kinds of component that hold plain algebra."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from ..jit.decorators import Floats

ALGEBRAIC = (
    *(pyo.Block, pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression, pyo.Param, pyo.Suffix, pyo.SOSConstraint),
    *(pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BuildAction, pyo.BuildCheck, pyo.BooleanVar),
)


def values_of(variables: Any) -> Floats:
    return np.array([variable.value for variable in variables], float)


def assign(variables: Any, values: Floats) -> None:
    for variable, value in zip(variables, values.ravel().tolist(), strict=False):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)


def set_bounds(variables: Any, lower: Floats, upper: Floats) -> None:
    for variable, low, high in zip(variables, lower.tolist(), upper.tolist(), strict=False):
        variable.lower, variable.upper = low, high
