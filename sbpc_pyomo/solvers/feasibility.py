"""Whether a model's present values keep its rows, whatever a solver said of them."""

from typing import Any

import pyomo.core as pyo


def worst_breach(model: Any) -> tuple[float, str]:
    """By how much the values break a row or an integer variable most, and its name."""
    breaches = [(0.0, None)]
    for row in model.component_data_objects(pyo.Constraint, active=True):
        breaches.append((-min(row.lslack(), row.uslack()), row))
    for variable in model.component_data_objects(pyo.Var):
        if variable.is_integer() and variable.value is not None:
            breaches.append((abs(variable.value - round(variable.value)), variable))
    size, part = max(breaches, key=lambda breach: breach[0])
    return size, "" if part is None else part.name
