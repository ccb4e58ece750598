"""Whether a model's present values keep its constraints, whatever a solver said of them."""

from typing import Any

import pyomo.core as pyo
from pyomo.core.expr.visitor import identify_variables

_NUDGE = 1e-6


def worst_breach(model: Any) -> tuple[float, Any]:
    """By how much the values break a constraint or an integer variable most, and that component.

    Integers are rounded first, since a big M would else hide a violation. A constraint's violation is divided by its
    steepest slope, so that its unit does not matter.
    """
    breaches: list[tuple[float, Any]] = [(0.0, None)]
    for variable in model.component_data_objects(pyo.Var):
        if variable.is_integer() and variable.value is not None:
            breaches.append((abs(variable.value - round(variable.value)), variable))
            variable.set_value(round(variable.value), skip_validation=True)
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if (violation := -min(row.lslack(), row.uslack())) > _NUDGE**2:
            breaches.append((violation / (_steepest_slope(row.body) or 1.0), row))
    return max(breaches, key=lambda breach: breach[0])


def _steepest_slope(body: Any) -> float:
    """In a continuous variable."""
    slopes, before = [0.0], pyo.value(body)
    for variable in identify_variables(body, include_fixed=False):
        if variable.is_continuous():
            value = variable.value
            step = _NUDGE * max(abs(value), 1.0)
            variable.set_value(value + step, skip_validation=True)
            slopes.append(abs(pyo.value(body) - before) / step)
            variable.set_value(value, skip_validation=True)
    return max(slopes)
